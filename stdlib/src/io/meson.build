goro_sources += files(
  'buffered_writer.cc',
  'gate.cc',
  'lines.cc',
  'pipe.cc',
  'print.cc',
  'streams.cc',
)
