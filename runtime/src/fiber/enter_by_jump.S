// goro_enter_by_jump(context, message, function) calls function(context, message) by a jump.
//
// Boost's switch is entered by a call and left by a jump. That leaves the processor's own stack of
// return addresses one too deep, so every return after a switch is mispredicted. Entering by a jump
// keeps the two stacks in step.
#if defined(__x86_64__) && !defined(__ILP32__)
#if defined(__CET__) && (__CET__ & 1)
#define JUMP_TARGET endbr64
#else
#define JUMP_TARGET
#endif
  .text
  .globl goro_enter_by_jump
  .hidden goro_enter_by_jump
  .type goro_enter_by_jump, @function
  .p2align 4
goro_enter_by_jump:
  .cfi_startproc
  JUMP_TARGET
  push %rax  // aligns the stack as for a call
  .cfi_adjust_cfa_offset 8
  lea 1f(%rip), %rax
  push %rax
  jmp *%rdx
1:
  JUMP_TARGET
  pop %rcx
  .cfi_adjust_cfa_offset -8
  ret
  .cfi_endproc
  .size goro_enter_by_jump, . - goro_enter_by_jump
#endif
  .section .note.GNU-stack, "", %progbits

// The linker marks a program as using branch protection only if every object says that it does.
#if defined(__x86_64__) && defined(__CET__)
#define FEATURE_PROPERTY 0xc0000002
#define FEATURES (__CET__ & 3)  // indirect branch tracking and shadow stacks
#elif defined(__aarch64__)
#define FEATURE_PROPERTY 0xc0000000
#define FEATURES 7  // BTI, PAC and GCS: there is no code here to break them
#endif
#if defined(FEATURES) && !defined(__ILP32__)
  .section .note.gnu.property, "a", %note
  .p2align 3
  .long 4, 16, 5  // the sizes of the name and the property, and NT_GNU_PROPERTY_TYPE_0
  .asciz "GNU"
  .long FEATURE_PROPERTY, 4, FEATURES, 0
#endif
