foreach name : ['headers', 'install']
  test(name, find_program('python3'),
    args: ['-B', files(name + '_test.py'), '--verbose'],
    env: {'BUILD': meson.project_build_root()},
    suite: 'adoption', timeout: 900)
endforeach
