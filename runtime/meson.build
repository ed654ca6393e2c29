goro_includes += include_directories('include')
runtime_internals = include_directories('src')

goro_private_deps += [
  # Not dependency('boost'), whose -isystem/usr/include would reach goro.pc and break its users.
  cxx.find_library('boost_context', has_headers: 'boost/context/detail/fcontext.hpp'),
  dependency('absl_strings'),
  dependency('absl_str_format'),
  dependency('absl_symbolize'),
  cxx.find_library('dl', required: false),
]

# Lowest first. A folder includes only from those before it, which tools/lint checks.
subdir('src/os')
subdir('src/memory')
subdir('src/fiber')
subdir('src/debug')
subdir('src/scheduler')
subdir('src/process')
subdir('src/simulation')

gdb_script = files('../tools/goro-gdb.py')
install_data(gdb_script, install_dir: get_option('datadir') / 'goro')
