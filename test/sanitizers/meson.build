# A sanitized build tests its own sanitizer. A plain build tests both, with only the program
# instrumented, which is how users of an installed goro run them.
foreach sanitizer : ['thread', 'address']
  flags = []
  if not is_sanitized
    flags = ['-fsanitize=' + sanitizer]
  elif not get_option('b_sanitize').contains(sanitizer)
    continue
  endif
  if meson.is_cross_build() or not cxx.links('int main() {}', args: flags, name: sanitizer + ' sanitizer')
    warning('The tests of the', sanitizer, 'sanitizer cannot run in this build.')
    continue
  endif

  scenarios = executable(
    'scenarios_' + sanitizer,
    ['main.cc', 'scenarios.cc'],
    dependencies: goro_dep,
    cpp_args: flags + ['-g1'],
    link_args: flags,
    override_options: ['optimization=1'],
  )
  test(
    sanitizer + '_sanitizer',
    find_program('python3'),
    args: ['-B', files('sanitizers_test.py'), '--verbose'],
    env: {'SCENARIOS': scenarios.full_path(), 'SANITIZER': sanitizer},
    depends: scenarios,
    suite: 'sanitizers',
    timeout: 120,
  )
endforeach
