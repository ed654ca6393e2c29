http_test = executable(
  'http_test',
  'client_test.cc',
  'fault_test.cc',
  'limits_test.cc',
  'mux_test.cc',
  'peer_test.cc',
  'porting_test.cc',
  'property_test.cc',
  'server_test.cc',
  'url_test.cc',
  dependencies: [test_support_dep, goro_http_dep, goro_tls_private_deps],
  include_directories: include_directories('../../stdlib/http/src'),
  override_options: quick_to_build,
)

test('http', http_test, args: '--gtest_filter=-HttpPeerTest.*', suite: 'http', timeout: 120)

go_compiler = find_program('go', required: false)
if not meson.is_cross_build()
  go_peer = not go_compiler.found() ? [] : [custom_target(
    input: 'peer.go',
    output: 'go_peer',
    command: [go_compiler, 'build', '-o', '@OUTPUT@', '@INPUT@'],
  )]
  test('http_peers', http_test, args: '--gtest_filter=HttpPeerTest.*',
    env: {'GO_PEER': go_compiler.found() ? go_peer[0].full_path() : ''},
    depends: go_peer, suite: 'http', timeout: 120)
endif
