runtime_test = executable(
  'runtime_test',
  'alarm_test.cc',
  'biased_lock_test.cc',
  'diagnostics_test.cc',
  'fairness_test.cc',
  'fiber_test.cc',
  'progress_test.cc',
  'run_test.cc',
  'simulate_test.cc',
  'threads_test.cc',
  include_directories: runtime_internals,
  dependencies: [test_support_dep, dependency('absl_str_format', include_type: 'system')],
  # Only an optimiser would keep a thread's addresses across a switch.
  override_options: quick_to_build + ['optimization=' + (is_sanitized ? '0' : '1')],
)
test('runtime', runtime_test, args: gtest_args, suite: 'runtime', timeout: 120)

# What can only be seen from outside the process. Sanitizers bring their own fault handlers and
# address-space needs, so this runs without them.
if not meson.is_cross_build() and not is_sanitized
  scenarios = executable('scenarios', 'scenarios.cc', cpp_args: '-g', dependencies: goro_dep)
  plugin = shared_module('plugin', 'plugin.cc', dependencies: goro_dep)
  plugin_host = executable(
    'plugin_host',
    'plugin_host.cc',
    dependencies: [dependency('threads'), cxx.find_library('dl', required: false)],
  )
  test(
    'process',
    find_program('python3'),
    args: [files('process_test.py'), scenarios, plugin_host, plugin, gdb_script],
    suite: 'runtime',
    timeout: 180,
  )
endif
