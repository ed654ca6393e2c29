goro_includes += include_directories('include')
runtime_internals = include_directories('src')

goro_private_deps += [
  # Not dependency('boost'), whose -isystem/usr/include would reach goro.pc and break its users.
  cxx.find_library('boost_context', has_headers: 'boost/context/detail/fcontext.hpp'),
  dependency('absl_strings'),
  dependency('absl_str_format'),
  dependency('absl_symbolize'),
  cxx.find_library('dl', required: false),
]

goro_sources += files(
  'src/biased_lock.cc',
  'src/block_cache.cc',
  'src/context_switch.cc',
  'src/debugger_layout.cc',
  'src/dump.cc',
  'src/enter_by_jump.S',
  'src/epoll.cc',
  'src/fiber.cc',
  'src/fiber_state.cc',
  'src/json_string.cc',
  'src/local_values.cc',
  'src/monitor.cc',
  'src/options.cc',
  'src/os_wait.cc',
  'src/process.cc',
  'src/run.cc',
  'src/run_queue.cc',
  'src/runtime.cc',
  'src/scheduler.cc',
  'src/search.cc',
  'src/simulation.cc',
  'src/stack_guard.cc',
  'src/stack_overflow.cc',
  'src/stack_pool.cc',
  'src/stats.cc',
  'src/thread_census.cc',
  'src/thread_parker.cc',
  'src/thread_pool.cc',
  'src/thread_state.cc',
  'src/timer_heap.cc',
  'src/trace.cc',
  'src/waiter.cc',
  'src/worker.cc',
)

gdb_script = files('../tools/goro-gdb.py')
install_data(gdb_script, install_dir: get_option('datadir') / 'goro')
