project(
  'goro',
  'cpp',
  version: '0.2.0',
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

oldest_compilers = {'gcc': '11', 'clang': '15'}
if cxx.version().version_compare('<' + oldest_compilers.get(cxx.get_id(), '0'))
  error('goro needs g++ 11 or clang 15 or later, and this is', cxx.get_id(), cxx.version())
endif

# The libraries need these, whatever a parent project has chosen for its own code.
goro_language_options = ['cpp_std=c++20', 'cpp_eh=default', 'cpp_rtti=true']
# Releases keep the source interface, but a program must be compiled again for each.
goro_soversion = '0.2'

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
  override_options: goro_language_options,
  version: meson.project_version(),
  soversion: goro_soversion,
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
if with_tls
  subdir('stdlib/tls')
endif
if with_http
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
