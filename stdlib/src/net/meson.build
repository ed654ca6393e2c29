goro_public_deps += dependency('absl_statusor', include_type: 'system')

goro_sources += files(
  'address.cc',
  'conn.cc',
  'descriptor.cc',
  'dial.cc',
  'error.cc',
  'foreign.cc',
  'line_reader.cc',
  'listen.cc',
  'resolve.cc',
  'socket.cc',
)
