goro_sources += files(
  'process.cc',
  'run.cc',
)
