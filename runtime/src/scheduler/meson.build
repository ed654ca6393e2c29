goro_sources += files(
  'governor.cc',
  'intake.cc',
  'monitor.cc',
  'scheduler.cc',
  'stealing.cc',
  'thread_pool.cc',
  'turns.cc',
)
