goro_includes += include_directories('include')
