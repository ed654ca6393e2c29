test(
  'select',
  executable(
    'select_test',
    ['select_test.cc'],
    dependencies: test_support_dep,
    override_options: ['optimization=0'],
  ),
  suite: 'select',
  timeout: 120,
)
