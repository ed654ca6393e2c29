goro_includes += include_directories('include')
channel_internals = include_directories('src')

channel_sources = files(
  'src/cell_array.cc',
  'src/channel.cc',
  'src/close.cc',
  'src/orphan.cc',
  'src/overflow.cc',
  'src/pacer.cc',
  'src/pins.cc',
  'src/receive.cc',
  'src/reclaim.cc',
  'src/segment.cc',
  'src/send.cc',
  'src/standby.cc',
)
goro_sources += channel_sources
