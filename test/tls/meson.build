tls_test = executable(
  'tls_test',
  'handshake_test.cc',
  'peer_test.cc',
  'stream_test.cc',
  dependencies: [test_support_dep, goro_tls_dep, goro_tls_private_deps],
  include_directories: include_directories('../../stdlib/src'),
  override_options: quick_to_build,
)

test('tls', tls_test, args: gtest_args, suite: 'tls', timeout: 120)
