project(
  'goro',
  'cpp',
  version: '0.1.0',
  meson_version: '>=0.61',
  default_options: [
    'cpp_std=c++20',
    'buildtype=release',
    'default_library=static',
    'warning_level=3',
  ],
)

cxx = meson.get_compiler('cpp')
fs = import('fs')

# Whoever runs code on a fiber needs these: the probes keep a large frame from jumping the guard.
goro_exported_args = cxx.get_supported_arguments('-fstack-clash-protection')
add_project_arguments(cxx.get_supported_arguments('-Wshadow', '-Wconversion'), language: 'cpp')

# What the public headers use, and what only the sources do. Each layer adds to these lists.
goro_public_deps = [dependency('threads')]
goro_private_deps = []
goro_sources = []
goro_includes = []

subdir('runtime')
subdir('channel')
subdir('select')
subdir('stdlib')

goro_lib = library(
  'goro',
  goro_sources,
  include_directories: [goro_includes, runtime_internals, channel_internals],
  dependencies: [goro_public_deps, goro_private_deps],
  cpp_args: [goro_exported_args, '-fno-semantic-interposition'],
  override_options: ['cpp_std=c++20'],
  version: meson.project_version(),
  install: true,
)

goro_dep = declare_dependency(
  link_with: goro_lib,
  include_directories: goro_includes,
  dependencies: goro_public_deps,
  compile_args: goro_exported_args,
)

# The optional libraries, which the tests need too.
with_http = get_option('http') or get_option('tests')
with_tls = get_option('tls') or with_http
if with_tls and fs.is_dir('stdlib/tls')
  subdir('stdlib/tls')
endif
if with_http and fs.is_dir('stdlib/http')
  subdir('stdlib/http')
endif

subdir('packaging')
if get_option('examples')
  subdir('examples')
endif
if get_option('tests')
  subdir('test')
endif
if get_option('benchmarks')
  subdir('bench')
endif
