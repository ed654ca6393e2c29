http_if_built = get_variable('goro_http_dep', disabler())
jsoncpp_dep = dependency('jsoncpp', include_type: 'system', required: get_option('tests'),
  disabler: true)

# The example NAME is NAME/NAME.cc, whose first line says what it does, beside its Go twin.
# NAME/NAME_test.py tests both (see twins.py), and NAME/NAME_test.cc uses GoogleTest; each is
# optional. This lists the examples, with what each needs besides goro and Abseil.
examples = {
  'sieve': [],
  'worker_pool': [],
  'wordcount': [],
  'checksum': [dependency('libcrypto', required: get_option('tests'), disabler: true)],
  'hedged_search': [],
  'chat': [],
  'echo': [],
  'mistakes': [],
  'proxy': [],
  'supervisor': [],
  'api': [http_if_built, jsoncpp_dep],
  'crawler': [http_if_built],
  'ledger': [],
}

example_deps = [goro_dep]
foreach part : ['statusor', 'str_format', 'strings', 'time']
  example_deps += dependency('absl_' + part)
endforeach

foreach name, extra_deps : examples
  stem = name / name
  program = executable(name, stem + '.cc', dependencies: example_deps + extra_deps,
    override_options: get_option('tests') ? ['optimization=0'] : [])
  if not get_option('tests')
    continue
  endif
  if fs.exists(stem + '_test.py')
    test(name, find_program('python3'),
      args: ['-B', files(stem + '_test.py'), '--verbose'],
      env: {'EXAMPLE': program.full_path(), 'PYTHONPATH': meson.current_source_dir()},
      depends: program, suite: 'examples', timeout: 120)
  endif
  if fs.exists(stem + '_test.cc')
    test(name + '_test',
      executable(name + '_test', stem + '_test.cc',
        dependencies: example_deps + extra_deps + dependency('gtest_main'),
        override_options: ['optimization=0']),
      suite: 'examples', timeout: 60)
  endif
endforeach
