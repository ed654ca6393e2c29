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

goro_sources += files(
  'src/thread_parker.cc',
  'src/waiter.cc',
)
