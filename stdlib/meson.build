goro_includes += include_directories('include')

goro_public_deps += [
  dependency('absl_status', include_type: 'system'),
  dependency('absl_cord', include_type: 'system'),
]

goro_sources += files(
  'src/cancel_scope.cc',
  'src/cond.cc',
  'src/context.cc',
  'src/err_group.cc',
  'src/lock_waiter.cc',
  'src/mutex.cc',
  'src/once.cc',
  'src/rw_mutex.cc',
  'src/semaphore.cc',
  'src/sleeper.cc',
  'src/timer.cc',
  'src/wait_group.cc',
)

subdir('src/net')
subdir('src/signal')
subdir('src/io')
subdir('src/os')
