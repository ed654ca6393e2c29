// goro_enter_by_jump(context, message, function) calls function(context, message) by a jump.
//
// Boost's switch is entered by a call and left by a jump. That leaves the processor's own stack of
// return addresses one too deep, so every return after a switch is mispredicted. Entering by a jump
// keeps the two stacks in step.
#if defined(__x86_64__) && !defined(__ILP32__)
  .text
  .globl goro_enter_by_jump
  .hidden goro_enter_by_jump
  .type goro_enter_by_jump, @function
  .p2align 4
goro_enter_by_jump:
  .cfi_startproc
  push %rax  // aligns the stack as for a call
  .cfi_adjust_cfa_offset 8
  lea 1f(%rip), %rax
  push %rax
  jmp *%rdx
1:
  pop %rcx
  .cfi_adjust_cfa_offset -8
  ret
  .cfi_endproc
  .size goro_enter_by_jump, . - goro_enter_by_jump
#endif
  .section .note.GNU-stack, "", %progbits
