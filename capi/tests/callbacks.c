/* Suspended calls: resumed, hooked, and left by longjmp. */
#include <setjmp.h>

#include "rig.h"

enum { ROUTINE = 0x2000, RETURN = 0x2100, LARGE = 400000 };

static jmp_buf escape;

static void start_tight(maczone_options options, uint32_t *reserve) {
    start(options);
    *reserve = new_handle(LARGE);
    OK(maczone_set_grow_zone(mz, memory, MACZONE_ZONE_CURRENT, ROUTINE));
}

static void a_named_call_is_rescued_after_its_hook(void) {
    uint32_t reserve, handle, sp = RAM - 0x2000;
    maczone_callback callback;
    maczone_registers registers = {0};
    maczone_block block;
    start_tight((maczone_options){.hooks = true}, &reserve);
    CHECK(maczone_new_handle(mz, memory, 0, LARGE, false, &handle) == MACZONE_HOOK);
    CHECK(maczone_resume(mz, memory, 0, &registers) == MACZONE_CALLBACK);
    OK(maczone_awaited(mz, &callback));
    CHECK(callback.is_grow_zone && callback.routine == ROUTINE && callback.argument == LARGE + 12);
    OK(maczone_push_callback(mz, memory, RETURN, &sp));
    CHECK(sp == RAM - 0x2000 - 12 && long_at(sp) == RETURN && long_at(sp + 4) == callback.argument);
    OK(maczone_dispose_handle(mz, memory, reserve));
    OK(maczone_resume(mz, memory, 1, &registers));
    OK(maczone_find_handle(mz, memory, registers.d0, &block));
    CHECK(block.size == LARGE && maczone_awaited(mz, &callback) == MACZONE_NONE);
    finish();
}

/* Guest code that makes a trap of its own, and from that one's callback never comes back. */
static void guest(int depth) {
    maczone_registers registers = {.d0 = LARGE};
    if (depth == 2) longjmp(escape, 1);
    CHECK(maczone_trap(mz, memory, NEW_HANDLE, &registers) == MACZONE_CALLBACK);
    if (depth < 2) guest(depth + 1);
}

static void callbacks_are_left_by_longjmp(void) {
    static uint32_t reserve;
    size_t count;
    start_tight((maczone_options){.mode = 24}, &reserve);
    if (!setjmp(escape)) guest(0);
    OK(maczone_suspended_calls(mz, &count));
    CHECK(count == 2 && maczone_configure(mz, &(maczone_options){0}) == MACZONE_BUSY);
    while (count--) OK(maczone_abandon(mz, memory));
    CHECK(maczone_abandon(mz, memory) == MACZONE_NONE);
    OK(maczone_dispose_handle(mz, memory, reserve));
    new_handle(LARGE);
    finish();
}

static void a_cpu_is_sent_into_the_callback_and_back(void) {
    uint32_t reserve, sp = RAM - 0x2000;
    maczone_cpu cpu = {.d = {LARGE, 0, 0, 33}, .a = {[7] = sp}, .pc = 0x2202, .sr = 0x2700};
    start_tight((maczone_options){.return_stub = RETURN}, &reserve);
    CHECK(maczone_cpu_trap(mz, memory, NEW_HANDLE, &cpu) == MACZONE_CALLBACK);
    CHECK(cpu.pc == ROUTINE && long_at(cpu.a[7]) == RETURN);
    cpu.d[3] = 0, cpu.a[7] += 8, cpu.pc = RETURN + 2;
    OK(maczone_cpu_trap(mz, memory, MACZONE_RETURN_TRAP, &cpu));
    CHECK(cpu.pc == 0x2202 && cpu.a[7] == sp && cpu.d[3] == 33 && cpu.sr == 0x2708);
    CHECK((int32_t)cpu.d[0] == MACZONE_MEM_FULL_ERR && maczone_error_code(mz) == MACZONE_MEM_FULL_ERR);
    finish();
}

static void a_return_trap_does_not_resume_a_call_above_its_own(void) {
    maczone_cpu cpu = {.d = {RAM}, .pc = 0x1000};
    maczone_registers registers = {0};
    uint32_t handle;
    start((maczone_options){0});
    OK(maczone_stack_pointer(mz, &cpu.a[7]));
    OK(maczone_set_grow_zone(mz, memory, MACZONE_ZONE_CURRENT, 0x2000));
    CHECK(maczone_cpu_trap(mz, memory, NEW_HANDLE, &cpu) == MACZONE_CALLBACK);
    CHECK(maczone_resume(mz, memory, 0, &registers) == MACZONE_BUSY);
    CHECK(maczone_new_handle(mz, memory, MACZONE_ZONE_CURRENT, RAM, false, &handle) == MACZONE_CALLBACK);
    cpu.pc = long_at(cpu.a[7]) + 2;
    cpu.a[7] += 8;
    CHECK(maczone_cpu_trap(mz, memory, MACZONE_RETURN_TRAP, &cpu) == MACZONE_BUSY);
    CHECK(strstr(maczone_error_text(mz), "still suspended"));
    CHECK(maczone_resume(mz, memory, 0, &registers) == MACZONE_MEM_FULL_ERR);
    OK(maczone_cpu_trap(mz, memory, MACZONE_RETURN_TRAP, &cpu));
    CHECK(cpu.pc == 0x1000 && (int16_t)cpu.d[0] == MACZONE_MEM_FULL_ERR);
    finish();
}

int main(void) {
    a_return_trap_does_not_resume_a_call_above_its_own();
    a_named_call_is_rescued_after_its_hook();
    callbacks_are_left_by_longjmp();
    a_cpu_is_sent_into_the_callback_and_back();
    return 0;
}
