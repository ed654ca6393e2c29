test(
  'conformance',
  executable(
    'conformance_test',
    ['go_test.cc', 'waiters_test.cc'],
    dependencies: test_support_dep,
    override_options: quick_to_build,
  ),
  suite: 'conformance',
  timeout: 120,
)
