goro_sources += files(
  'child.cc',
  'command.cc',
  'failure.cc',
  'file.cc',
  'lasting_threads.cc',
  'open.cc',
  'open_file.cc',
  'spawn.cc',
  'transfer.cc',
)
