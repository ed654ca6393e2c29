simulation_test = executable(
  'simulation_test',
  'corpus.cc',
  'crash_test.cc',
  'ending_test.cc',
  'network_test.cc',
  'search_test.cc',
  dependencies: test_support_dep,
  include_directories: include_directories('../../stdlib/src'),
  override_options: quick_to_build,
)
test('simulation', simulation_test, args: gtest_args, suite: 'simulation', timeout: 180)

# The table in docs/testing.md.
executable('search_rates', 'corpus.cc', 'search_rates.cc', dependencies: goro_dep,
  build_by_default: false)
