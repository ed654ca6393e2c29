goro_sources += files(
  'block_cache.cc',
  'stack_guard.cc',
  'stack_pool.cc',
  'stack_trimmer.cc',
)
