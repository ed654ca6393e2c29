goro_includes += include_directories('include')
channel_internals = include_directories('src')

channel_sources = files(
  'src/channel.cc',
  'src/close.cc',
  'src/receive.cc',
  'src/reclaim.cc',
  'src/segment.cc',
  'src/segment_list.cc',
  'src/send.cc',
  'src/standby.cc',
)
goro_sources += channel_sources
