goro_http_includes = include_directories('include')
goro_http_private_deps = [
  dependency('absl_statusor', include_type: 'system'),
  dependency('absl_strings', include_type: 'system'),
]

goro_http_lib = library(
  'goro-http',
  files(
    'src/body.cc',
    'src/call.cc',
    'src/client.cc',
    'src/codec.cc',
    'src/connection.cc',
    'src/fields.cc',
    'src/handler.cc',
    'src/inbox.cc',
    'src/incoming.cc',
    'src/mux.cc',
    'src/pattern.cc',
    'src/pool.cc',
    'src/reply.cc',
    'src/server.cc',
    'src/url.cc',
  ),
  include_directories: [goro_http_includes, include_directories('../src')],
  dependencies: [goro_tls_dep, goro_http_private_deps, dependency('boost', include_type: 'system')],
  cpp_args: '-fno-semantic-interposition',
  # Most of the time to compile a file here goes on the same headers.
  override_options: ['cpp_std=c++20', 'unity=on', 'unity_size=20'],
  version: meson.project_version(),
  install: true,
)
install_subdir('include/goro', install_dir: get_option('includedir'))

goro_http_dep = declare_dependency(
  link_with: goro_http_lib,
  include_directories: goro_http_includes,
  dependencies: [goro_tls_dep, goro_http_private_deps],
)
