test(
  'soak',
  executable(
    'soak',
    ['main.cc', 'round.cc'],
    dependencies: [goro_dep, dependency('absl_strings', include_type: 'system')],
    override_options: quick_to_build + ['optimization=' + (is_sanitized ? '0' : '1')],
  ),
  args: ['2', '1'],
  suite: 'soak',
  timeout: 120,
)
