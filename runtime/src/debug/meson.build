goro_sources += files(
  'culprit.cc',
  'cycles.cc',
  'debugger_layout.cc',
  'dump.cc',
  'json_string.cc',
  'report.cc',
  'stack_overflow.cc',
  'stats.cc',
  'survey.cc',
  'trace.cc',
  'wording.cc',
)
