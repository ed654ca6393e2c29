test(
  'conformance',
  executable(
    'conformance_test',
    ['go_test.cc', 'waiters_test.cc'],
    dependencies: test_support_dep,
    override_options: ['optimization=0'],
  ),
  suite: 'conformance',
  timeout: 120,
)
