net_test = executable(
  'net_test',
  'address_test.cc',
  'fault_test.cc',
  'fork_test.cc',
  'packet_test.cc',
  'signal_test.cc',
  'stream_test.cc',
  'wait_test.cc',
  dependencies: [test_support_dep, cxx.find_library('dl', required: false)],
  include_directories: include_directories('../../stdlib/src'),
  override_options: quick_to_build,
)

test('net', net_test, args: gtest_args, suite: 'net', timeout: 120)
