goro_sources += files(
  'culprit.cc',
  'debugger_layout.cc',
  'dump.cc',
  'json_string.cc',
  'stack_overflow.cc',
  'stats.cc',
  'trace.cc',
)
