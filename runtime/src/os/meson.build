goro_sources += files(
  'backoff.cc',
  'biased_lock.cc',
  'cpu_quota.cc',
  'epoll.cc',
  'fatal.cc',
  'futex.cc',
  'membarrier.cc',
  'os_thread.cc',
  'thread_census.cc',
  'thread_locals.cc',
  'thread_parker.cc',
  'time.cc',
)
