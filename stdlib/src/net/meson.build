goro_public_deps += dependency('absl_statusor', include_type: 'system')

goro_sources += files(
  'address.cc',
  'conn.cc',
  'descriptor.cc',
  'dial.cc',
  'error.cc',
  'foreign.cc',
  'fork_generation.cc',
  'kernel_socket.cc',
  'listen.cc',
  'lookup_threads.cc',
  'memory/endpoint.cc',
  'memory/memory_network.cc',
  'memory/memory_socket.cc',
  'memory/wire.cc',
  'resolve.cc',
  'socket.cc',
)
