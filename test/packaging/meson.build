# Users' programs link this build's libraries, so those must be static and need no special flag.
is_adoptable = (get_option('default_library') == 'static' and not is_sanitized
  and not meson.is_cross_build())
adoption_env = {'BUILD': meson.project_build_root(), 'PYTHONPATH': meson.current_source_dir()}

foreach name : is_adoptable ? ['headers', 'install'] : []
  test(name, find_program('python3'),
    args: ['-B', files(name + '_test.py'), '--verbose'],
    env: adoption_env, depends: [goro_lib, goro_tls_lib, goro_http_lib],
    suite: 'adoption', priority: 1, timeout: 900)
endforeach
