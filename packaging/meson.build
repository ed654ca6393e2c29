# How other projects find goro: as a Meson subproject, through pkg-config, or through CMake.

foreach layer : ['runtime', 'channel', 'select', 'stdlib']
  install_subdir('..' / layer / 'include' / 'goro', install_dir: get_option('includedir'))
endforeach

# Each library that this build has, after those that it needs.
libraries = [{
  'name': 'goro', 'library': goro_lib, 'dependency': goro_dep,
  'public': goro_public_deps, 'private': goro_private_deps,
  'description': 'Go\'s concurrency for C++20: fibers, channels and select',
}]
if with_tls
  libraries += {
    'name': 'goro-tls', 'library': goro_tls_lib, 'dependency': goro_tls_dep,
    'public': [goro_lib], 'private': goro_tls_private_deps,
    'description': 'TLS for goro, on OpenSSL',
  }
endif
if with_http
  libraries += {
    'name': 'goro-http', 'library': goro_http_lib, 'dependency': goro_http_dep,
    'public': [goro_tls_lib], 'private': goro_http_private_deps,
    'description': 'An HTTP/1.1 server and client for goro',
  }
endif

# A dependency's flags override its user's own, so one who chose a richer standard keeps it.
std_args = get_option('cpp_std') in ['gnu++20', 'c++2b', 'gnu++2b', 'c++23', 'gnu++23', 'c++26',
                                     'gnu++26'] ? [] : ['-std=c++20']
is_static = get_option('default_library') == 'static'
names = []
absl_targets = []
foreach each : libraries
  names += each['name']
  meson.override_dependency(each['name'], declare_dependency(
    dependencies: each['dependency'],
    compile_args: std_args,
    version: meson.project_version(),
  ))
  import('pkgconfig').generate(
    each['library'],
    description: each['description'],
    libraries: each['public'],
    extra_cflags: each['name'] == 'goro' ? ['-std=c++20', goro_exported_args] : [],
  )
  foreach dep : goro_public_deps + (is_static ? each['private'] : [])
    target = dep.type_name() == 'pkgconfig' ? dep.name().replace('absl_', 'absl::') : ''
    if target.startswith('absl::') and target not in absl_targets
      absl_targets += target
    endif
  endforeach
endforeach

# The CMake package is filled in here, so that installing goro needs no CMake.
cmake_values = {
  'ABSL_TARGETS': ' '.join(absl_targets),
  'COMPILE_OPTIONS': ' '.join(goro_exported_args),
  'INCLUDEDIR': get_option('prefix') / get_option('includedir'),
  'KIND': is_static ? 'STATIC' : 'SHARED',
  'LIBDIR': get_option('prefix') / get_option('libdir'),
  'MAJOR': meson.project_version().split('.')[0],
  'SUFFIX': is_static ? 'a' : 'so',
  'VERSION': meson.project_version(),
  'WITH_HTTP': 'goro-http' in names ? 'TRUE' : 'FALSE',
  'WITH_TLS': 'goro-tls' in names ? 'TRUE' : 'FALSE',
}
foreach file : ['goroConfig.cmake', 'goroConfigVersion.cmake']
  configure_file(
    input: file + '.in',
    output: file,
    configuration: cmake_values,
    install_dir: get_option('libdir') / 'cmake' / 'goro',
  )
endforeach
