test(
  'channel',
  executable(
    'channel_test',
    ['chan_test.cc', 'guarantees_test.cc', 'memory_test.cc'],
    dependencies: test_support_dep,
    override_options: ['optimization=0'],
  ),
  suite: 'channel',
  timeout: 120,
)
