test(
  'channel',
  executable(
    'channel_test',
    ['chan_test.cc', 'guarantees_test.cc', 'memory_test.cc', 'overflow_test.cc', 'range_test.cc'],
    dependencies: test_support_dep,
    override_options: quick_to_build,
  ),
  suite: 'channel',
  timeout: 120,
)
