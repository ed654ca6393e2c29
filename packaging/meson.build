# How other projects find goro: as a Meson subproject, through pkg-config, or through CMake.

# A dependency's flags override its user's own, so one who chose a richer standard keeps it.
std_args = get_option('cpp_std') in ['gnu++20', 'c++2b', 'gnu++2b', 'c++23', 'gnu++23', 'c++26',
                                     'gnu++26'] ? [] : ['-std=c++20']
meson.override_dependency('goro', declare_dependency(
  dependencies: goro_dep,
  compile_args: std_args,
  version: meson.project_version(),
))

foreach layer : ['runtime', 'channel', 'select', 'stdlib']
  install_subdir('..' / layer / 'include' / 'goro', install_dir: get_option('includedir'))
endforeach

import('pkgconfig').generate(
  goro_lib,
  description: 'Go\'s concurrency for C++20: fibers, channels and select',
  libraries: goro_public_deps,
  extra_cflags: ['-std=c++20', goro_exported_args],
)

# The CMake package is filled in here, so that installing goro needs no CMake.
is_static = get_option('default_library') == 'static'
absl_targets = []
foreach dep : goro_public_deps + (is_static ? goro_private_deps : [])
  if dep.type_name() == 'pkgconfig' and dep.name().startswith('absl_')
    absl_targets += dep.name().replace('absl_', 'absl::')
  endif
endforeach
version_parts = meson.project_version().split('.')
cmake_values = {
  'ABSL_TARGETS': ' '.join(absl_targets),
  'COMPILE_OPTIONS': ' '.join(goro_exported_args),
  'INCLUDEDIR': get_option('prefix') / get_option('includedir'),
  'KIND': is_static ? 'STATIC' : 'SHARED',
  'LIBDIR': get_option('prefix') / get_option('libdir'),
  'LIBRARY': is_static ? 'libgoro.a' : 'libgoro.so',
  'SERIES': version_parts[0] + '.' + version_parts[1],
  'VERSION': meson.project_version(),
}
foreach file : ['goroConfig.cmake', 'goroConfigVersion.cmake']
  configure_file(
    input: file + '.in',
    output: file,
    configuration: cmake_values,
    install_dir: get_option('libdir') / 'cmake' / 'goro',
  )
endforeach
