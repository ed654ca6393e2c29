goro_includes += include_directories('include')

goro_public_deps += [
  dependency('absl_status', include_type: 'system'),
  dependency('absl_cord', include_type: 'system'),
]

goro_sources += files(
  'src/cancel_scope.cc',
  'src/context.cc',
  'src/sleeper.cc',
  'src/wait_group.cc',
)
