# tools/bench also enters this file from a project of its own, where goro_dep is an installed goro.

bench_includes = include_directories('.')
bench_dep = declare_dependency(
  include_directories: bench_includes,
  link_with: static_library(
    'bench-common',
    files('common/driver.cc', 'common/meter.cc', 'common/settings.cc', 'common/work.cc'),
    cpp_args: '-DBENCH_ROWS_PATH="@0@"'.format(meson.current_source_dir() / 'rows.txt'),
    include_directories: bench_includes,
  ),
)
bench_goro_deps = [bench_dep, goro_dep]

bench_goro = executable(
  'bench-goro',
  files(
    'on_goro/channel_benchmarks.cc',
    'on_goro/fibers.cc',
    'on_goro/main.cc',
    'on_goro/memory.cc',
    'on_goro/programs.cc',
    'on_goro/system.cc',
    'on_goro/threads.cc',
  ),
  dependencies: bench_goro_deps,
)

# The same program, counting its calls to the allocator.
executable(
  'bench-goro-heap',
  'on_goro/heap_counter.cc',
  objects: bench_goro.extract_all_objects(recursive: false),
  dependencies: bench_goro_deps,
  build_by_default: false,
)

executable('bench-mutex-ring', 'mutex_ring/main.cc', dependencies: bench_goro_deps)

boost_fiber_dep = dependency('boost', modules: ['fiber', 'context'], required: false)
if boost_fiber_dep.found()
  executable(
    'bench-boost',
    'boost_fiber/main.cc',
    dependencies: [bench_dep, boost_fiber_dep, dependency('threads')],
  )
endif

if is_variable('channel_sources') and get_option('b_sanitize') == 'none'
  subdir('model')
endif

if is_variable('goro_http_dep')
  subdir('http')
endif
