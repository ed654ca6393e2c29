test(
  'select',
  executable(
    'select_test',
    ['select_test.cc'],
    dependencies: test_support_dep,
    override_options: quick_to_build,
  ),
  suite: 'select',
  timeout: 120,
)
