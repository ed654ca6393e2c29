# The timing model compiles the library's sources itself, so it is not built from an installed goro.

# observed.h explains the flags. -g1 lets addr2line name the places in a profile.
model_observed = static_library(
  'model-observed',
  channel_sources,
  select_sources,
  files('../../runtime/src/fiber/waiter.cc', 'main.cc', 'runtime.cc'),
  include_directories: [bench_includes, goro_includes, channel_internals, runtime_internals],
  dependencies: dependency('absl_inlined_vector'),
  cpp_args: [
    '-fsanitize=thread',
    '-fno-builtin-memcpy',
    '-fno-builtin-memset',
    '-ffunction-sections',
    '-g1',
    '-include' + meson.current_source_dir() / 'observed.h',
    cxx.get_supported_arguments('-Wno-tsan'),
  ],
  override_options: ['optimization=2', 'b_lto=false'],
  build_by_default: false,
)

executable(
  'bench-model',
  files('hooks.cc', 'machine.cc', 'traffic.cc'),
  link_whole: model_observed,
  dependencies: [bench_dep, cxx.find_library('boost_context')],
  link_args: ['-no-pie', '-Wl,--gc-sections,--wrap=memcpy,--wrap=memmove,--wrap=memset'],
  override_options: ['optimization=2', 'b_lto=false'],
)
