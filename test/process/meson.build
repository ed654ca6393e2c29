# Sanitizers bring their own fault handlers and ways out, so these run without them.
if meson.is_cross_build() or is_sanitized
  subdir_done()
endif

process_scenarios = executable(
  'scenarios',
  ['exit.cc', 'main.cc', 'signals.cc', 'stacks.cc'],
  dependencies: goro_dep,
  override_options: quick_to_build,
)
test(
  'ways out',
  find_program('python3'),
  args: ['-B', files('process_test.py'), '--verbose'],
  env: {'SCENARIOS': process_scenarios.full_path()},
  depends: process_scenarios,
  suite: 'process',
  timeout: 240,
)
