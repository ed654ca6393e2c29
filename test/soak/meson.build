soak_options = quick_to_build + ['optimization=' + (is_sanitized ? '0' : '1')]

soak_rounds = static_library(
  'soak_rounds',
  ['delays.cc', 'errands.cc', 'main.cc', 'round.cc', 'traffic.cc', 'watchdog.cc'],
  include_directories: runtime_internals,
  dependencies: goro_dep.partial_dependency(compile_args: true, includes: true),
  override_options: soak_options,
)

test(
  'soak',
  executable('soak', link_whole: soak_rounds, dependencies: [goro_dep, dependency('absl_strings')]),
  args: ['2', '1', '20000'],
  suite: 'soak',
  timeout: 120,
)

# On a copy of the library that calls delays.cc at each branch. Only tools/soak builds it.
executable(
  'soak_with_delays',
  goro_sources,
  include_directories: [goro_includes, runtime_internals, channel_internals],
  link_whole: soak_rounds,
  dependencies: [goro_public_deps, goro_private_deps],
  cpp_args: [goro_exported_args, '-fsanitize-coverage=trace-pc'],
  override_options: soak_options,
  build_by_default: false,
)
