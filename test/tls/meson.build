tls_test = executable(
  'tls_test',
  'handshake_test.cc',
  'peer_test.cc',
  'stream_test.cc',
  dependencies: [test_support_dep, goro_tls_dep, goro_tls_private_deps],
  include_directories: include_directories('../../stdlib/src'),
  override_options: quick_to_build,
)

tls_go = find_program('go', required: false)
tls_go_peers = []
tls_test_env = {}
if tls_go.found() and not meson.is_cross_build()
  tls_go_peers += custom_target(
    input: 'peer.go',
    output: 'go_peer',
    command: [tls_go, 'build', '-o', '@OUTPUT@', '@INPUT@'],
  )
  tls_test_env += {'GO_PEER': tls_go_peers[0].full_path()}
endif

test('tls', tls_test, args: gtest_args, env: tls_test_env, depends: tls_go_peers, suite: 'tls',
  timeout: 120)
