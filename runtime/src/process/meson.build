goro_sources += files(
  'exit.cc',
  'last_errno.cc',
  'main_stack.cc',
  'process.cc',
  'run.cc',
)
