goro_sources += files(
  'monitor.cc',
  'scheduler.cc',
  'search.cc',
  'thread_pool.cc',
)
