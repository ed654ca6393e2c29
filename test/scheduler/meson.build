# Like the channel's checker, whose engine it uses, it is left out of some builds.
if not is_variable('checker_deps')
  subdir_done()
endif

engine_includes = include_directories('../checker')

machine_lib = shared_library(
  'machine',
  '../checker/engine/atomics.cc',
  '../checker/engine/races.cc',
  '../checker/engine/scheduler.cc',
  '../checker/engine/search.cc',
  'machine/atomics.cc',
  'machine/heap.cc',
  'machine/image.cc',
  'machine/machine.cc',
  'machine/promises.cc',
  'machine/stacks.cc',
  include_directories: engine_includes,
  dependencies: [checker_deps, dependency('absl_symbolize')],
  cpp_args: '-fno-semantic-interposition',
  link_args: '-Wl,-Bsymbolic-functions',
  override_options: quick_to_build + ['optimization=2'],
)

# All of fiber/ and scheduler/ is real but for these. checked/seams.cc stands in for what is left.
replaced = ['options.cc', 'overflow_report.cc']
real_sources = files(
  '../../runtime/src/memory/stack_pool.cc',
  '../../runtime/src/memory/stack_trimmer.cc',
  '../../runtime/src/os/biased_lock.cc',
  '../../runtime/src/os/epoll.cc',
  '../../runtime/src/os/thread_census.cc',
  '../../runtime/src/os/thread_parker.cc',
  '../../runtime/src/process/run.cc',
)
foreach source : goro_sources
  if fs.name(fs.parent(source)) in ['fiber', 'scheduler'] and fs.name(source) not in replaced
    real_sources += source
  endif
endforeach

checked_system = static_library(
  'checked_system',
  'checked/language_support.cc',
  'checked/system_calls.cc',
  cpp_args: '-U_FORTIFY_SOURCE',
  override_options: quick_to_build + ['optimization=1'],
  pic: true,
)

checked_includes = [goro_includes, runtime_internals, engine_includes]
checked_args = [
  '-fsanitize=thread',
  '-ffunction-sections',
  '-DGORO_INSTRUMENTATION="checked/machine_atomic.h"',
  '-DGORO_MINIMAL_LIMITS',
  '-U_FORTIFY_SOURCE',
]

checked_runtime = static_library(
  'checked_runtime',
  real_sources,
  include_directories: checked_includes,
  cpp_args: checked_args,
  override_options: quick_to_build + ['optimization=1'],
  pic: true,
)

# A library of its own, so that its variables can be reset between runs.
checked_scheduler = shared_library(
  'checked_scheduler',
  'checked/props.cc',
  'checked/scenarios.cc',
  'checked/seams.cc',
  include_directories: checked_includes,
  cpp_args: checked_args,
  link_whole: [checked_runtime, checked_system],
  link_with: machine_lib,
  link_args: [
    '-Wl,--gc-sections,-z,now',
    '-Wl,--version-script=' + meson.current_source_dir() / 'checked/exports.map',
  ],
  link_depends: 'checked/exports.map',
  override_options: quick_to_build + ['optimization=1'],
)

test(
  'scheduler',
  executable(
    'scheduler_checker',
    'main.cc',
    include_directories: engine_includes,
    link_with: [checked_scheduler, machine_lib],
    dependencies: checker_deps,
    override_options: quick_to_build,
  ),
  args: ['--random', '100'],
  suite: 'checker',
  timeout: 180,
)
