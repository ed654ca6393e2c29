test(
  'stdlib',
  executable(
    'stdlib_test',
    files('context_test.cc', 'group_test.cc', 'lock_test.cc', 'scale_test.cc', 'timer_test.cc'),
    dependencies: test_support_dep,
    override_options: quick_to_build,
  ),
  args: gtest_args,
  suite: 'stdlib',
  timeout: 120,
)
