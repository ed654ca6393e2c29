checker_deps = [
  cxx.find_library('boost_context'),
  dependency('absl_flat_hash_map'),
  dependency('absl_inlined_vector'),
  dependency('absl_strings'),
]

# The compiler reports this code's plain loads and stores to engine/races.cc. Whatever includes a
# header of the library belongs here, so that the linker finds no other copy of an inline function.
checked_code = static_library(
  'checked_code',
  channel_sources,
  files(
    '../../runtime/src/os/thread_parker.cc',
    '../../runtime/src/fiber/waiter.cc',
    '../../select/src/select.cc',
    'calls.cc',
    'execution.cc',
    'fake_runtime.cc',
    'inspector.cc',
  ),
  include_directories: [goro_includes, channel_internals, runtime_internals],
  dependencies: checker_deps,
  cpp_args: [
    '-fsanitize=thread',
    '-DGORO_INSTRUMENTATION="instrumentation.h"',
    '-DGORO_MINIMAL_LIMITS',
  ],
  override_options: quick_to_build + ['optimization=1'],
  build_by_default: false,
)

checker = executable(
  'checker',
  'engine/atomics.cc',
  'engine/races.cc',
  'engine/scheduler.cc',
  'engine/search.cc',
  'main.cc',
  'oracle.cc',
  'progress.cc',
  'recorder.cc',
  'scenario.cc',
  link_with: checked_code,
  dependencies: checker_deps,
  override_options: quick_to_build + ['optimization=2'],
)

test(
  'written scenarios',
  checker,
  args: ['--file', files('scenarios.txt'), '--bound', '2', '--effort', '30', '--random', '100'],
  suite: 'checker',
  timeout: 120,
)
test(
  'generated scenarios',
  checker,
  args: ['--triples', '23', '--generate', '1000', '--random', '20'],
  suite: 'checker',
  timeout: 120,
)
