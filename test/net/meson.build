net_test = executable(
  'net_test',
  'address_test.cc',
  'fault_test.cc',
  'packet_test.cc',
  'signal_test.cc',
  'stream_test.cc',
  'wait_test.cc',
  dependencies: [test_support_dep, cxx.find_library('dl', required: false)],
  include_directories: include_directories('../../stdlib/src'),
  override_options: quick_to_build,
)

# Death tests start the program again, which an emulator cannot.
test(
  'net',
  net_test,
  args: meson.is_cross_build() ? ['--gtest_filter=-*DeathTest*'] : [],
  suite: 'net',
  timeout: 120,
)
