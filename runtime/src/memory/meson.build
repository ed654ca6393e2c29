goro_sources += files(
  'block_cache.cc',
  'leak_check.cc',
  'stack_guard.cc',
  'stack_map.cc',
  'stack_pool.cc',
  'stack_trimmer.cc',
)
