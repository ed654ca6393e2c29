gtest_dep = dependency('gtest', include_type: 'system')
is_sanitized = get_option('b_sanitize') != 'none'

# Compiling the tests takes far longer than running them.
quick_to_build = ['optimization=0', 'unity=on', 'unity_size=20']

# An emulator has threads of its own, which hide deadlock. It cannot start a death test, and Abseil
# finds no symbols under it, so dumps keep the frames that they would leave out by name.
not_when_emulated = '--gtest_filter=-DeadlockTest.*:*DeathTest.*:*.NamesTheFunctions*:*FitOnAScreen*'
gtest_args = meson.is_cross_build() ? [not_when_emulated] : []

# A third of a test's compile time under UBSan. The libraries keep these checks.
pointer_checks_off = (get_option('b_sanitize').contains('undefined')
  ? ['-fno-sanitize=null,alignment,pointer-overflow'] : [])

test_support_dep = declare_dependency(
  compile_args: pointer_checks_off,
  link_whole: static_library(
    'test_support',
    ['support/inspector.cc', 'support/main.cc', 'support/ways.cc'],
    include_directories: channel_internals,
    override_options: quick_to_build,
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
if not is_sanitized and not get_option('b_lto') and not meson.is_cross_build()
  subdir('checker')
endif
subdir('runtime')
subdir('simulation')
subdir('debug')
subdir('process')
subdir('guest')
subdir('io')
subdir('tls')
subdir('http')
subdir('scheduler')
