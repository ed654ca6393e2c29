goro_includes += include_directories('include')
runtime_internals = include_directories('src')

goro_private_deps += [
  dependency('boost', modules: ['context'], include_type: 'system'),
  dependency('absl_strings'),
  dependency('absl_str_format'),
  dependency('absl_symbolize'),
  cxx.find_library('dl', required: false),
]

goro_sources += files(
  'src/thread_parker.cc',
  'src/waiter.cc',
)
