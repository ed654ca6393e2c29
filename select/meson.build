goro_includes += include_directories('include')
goro_private_deps += dependency('absl_inlined_vector')

select_sources = files('src/select.cc', 'src/selector.cc')
goro_sources += select_sources
