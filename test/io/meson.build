io_test = executable(
  'io_test',
  'file_test.cc',
  'process_test.cc',
  'stream_test.cc',
  dependencies: test_support_dep,
  include_directories: include_directories('../../stdlib/src'),
  override_options: quick_to_build,
)

test('io', io_test, args: gtest_args, suite: 'io', timeout: 120)
