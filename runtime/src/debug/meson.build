goro_sources += files(
  'debugger_layout.cc',
  'dump.cc',
  'json_string.cc',
  'stack_overflow.cc',
  'stats.cc',
  'trace.cc',
)
