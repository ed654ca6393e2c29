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

boost_fiber_dep = dependency('boost', modules: ['fiber', 'context'], required: false)
if boost_fiber_dep.found()
  executable(
    'bench-boost',
    'boost_fiber/main.cc',
    dependencies: [bench_dep, boost_fiber_dep, dependency('threads')],
  )
endif
