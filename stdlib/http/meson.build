cxx.has_header('boost/beast/http/basic_parser.hpp', required: true)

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
    'src/sniff.cc',
    'src/url.cc',
  ),
  include_directories: [goro_http_includes, include_directories('../src')],
  dependencies: [goro_tls_dep, goro_http_private_deps],
  cpp_args: '-fno-semantic-interposition',
  # Most of the time to compile a file here goes on the same headers.
  override_options: goro_language_options + ['unity=on', 'unity_size=20'],
  version: meson.project_version(),
  soversion: goro_soversion,
  install: true,
)
install_subdir('include/goro', install_dir: get_option('includedir'))

goro_http_dep = declare_dependency(
  link_with: goro_http_lib,
  include_directories: goro_http_includes,
  dependencies: [goro_tls_dep, goro_http_private_deps],
)
