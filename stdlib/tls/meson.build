goro_tls_includes = include_directories('include')
goro_tls_private_deps = [
  dependency('libssl', version: '>=3.0', include_type: 'system'),
  dependency('libcrypto', version: '>=3.0', include_type: 'system'),
]

goro_tls_lib = library(
  'goro-tls',
  'src/certificates.cc',
  'src/conn.cc',
  'src/engine.cc',
  'src/errors.cc',
  'src/settings.cc',
  'src/stream.cc',
  include_directories: goro_tls_includes,
  dependencies: [goro_dep, goro_tls_private_deps],
  cpp_args: '-fno-semantic-interposition',
  override_options: goro_language_options,
  version: meson.project_version(),
  soversion: goro_soversion,
  install: true,
)

install_subdir('include/goro', install_dir: get_option('includedir'))

goro_tls_dep = declare_dependency(
  link_with: goro_tls_lib,
  include_directories: goro_tls_includes,
  dependencies: goro_dep,
)
