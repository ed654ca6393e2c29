test(
  'debug',
  executable(
    'debug_test',
    files('cycle_test.cc', 'dump_test.cc', 'holder_test.cc'),
    dependencies: test_support_dep,
    override_options: quick_to_build,
  ),
  args: gtest_args,
  suite: 'debug',
  timeout: 120,
)
