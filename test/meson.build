gtest_dep = dependency('gtest', include_type: 'system')

test_support_dep = declare_dependency(
  link_whole: static_library(
    'test_support',
    ['support/inspector.cc', 'support/main.cc', 'support/ways.cc'],
    include_directories: channel_internals,
    override_options: ['optimization=0'],
    dependencies: [goro_dep, gtest_dep],
  ),
  include_directories: include_directories('.'),
  dependencies: [goro_dep, gtest_dep],
)

subdir('channel')
subdir('select')
subdir('conformance')
subdir('sanitizers')
subdir('soak')
subdir('stdlib')
subdir('docs')
subdir('net')
subdir('packaging')

# The checker brings its own threads and race detector, which sanitizers and LTO would upset.
if get_option('b_sanitize') == 'none' and not get_option('b_lto') and not meson.is_cross_build()
  subdir('checker')
endif
subdir('runtime')
