/* What emulators ask of the C interface: overlays, fresh starts, calls by name, and a real ROM. */
#include "rig.h"

enum { ROUTINE = 0x2000, LARGE = 400000 };

static void the_first_window_that_holds_a_byte_has_it(void) {
    uint8_t rom[16];
    start((maczone_options){0});
    memset(rom, 0xaa, sizeof rom);
    maczone_window windows[] = {{0x80010, rom, sizeof rom, true}, {0, ram, RAM, false}};
    maczone_memory overlaid = maczone_windows(windows, 2);
    OK(maczone_block_move(mz, overlaid, 0x80000, 0x90000, 48));
    CHECK(ram[0x9000f] == 0 && ram[0x90010] == 0xaa && ram[0x90020] == 0);
    ram[0x80010] = 7;
    CHECK(maczone_block_zero(mz, overlaid, 0x80000, 48) == MACZONE_MEM_ADR_ERR && ram[0x80010] == 7);
    finish();
}

static void configuring_starts_afresh(void) {
    uint32_t handle;
    start((maczone_options){.events = true});
    OK(maczone_dispose_handle(mz, memory, new_handle(8)));
    OK(maczone_set_quiet(mz, true));
    OK(maczone_configure(mz, &(maczone_options){0}));
    CHECK(maczone_next_event(mz, NULL) == MACZONE_NONE);
    OK(maczone_set_places(mz, 0x80000, 0, 0x20000, 0x10000));
    OK(maczone_build(mz, memory, &(maczone_layout){.ram_size = RAM}));
    CHECK(long_at(MACZONE_GLOBAL_SYS_ZONE) == 0x80000 && long_at(MACZONE_GLOBAL_CUR_STACK_BASE) == 0x10000);
    CHECK(maczone_new_handle(mz, memory, 0, RAM, false, &handle) == MACZONE_MEM_FULL_ERR && ram[MEM_ERR] == 0xff);
    OK(maczone_compact_mem(mz, memory, 0, 100, NULL));
    OK(maczone_max_mem(mz, memory, 0, NULL, NULL));
    finish();
}

static void a_suspended_call_says_why_and_ends_with_its_result(void) {
    uint32_t handle, size, ptr;
    start((maczone_options){0});
    uint32_t reserve = new_handle(LARGE);
    OK(maczone_set_grow_zone(mz, memory, 0, ROUTINE));
    CHECK(maczone_call(mz, memory, "NewHandle", (uint32_t[]){LARGE}, 1, &handle, NULL) == MACZONE_CALLBACK);
    CHECK(strstr(maczone_error_text(mz), "grow-zone function at 0x2000"));
    OK(maczone_dispose_handle(mz, memory, reserve));
    OK(maczone_resume_call(mz, memory, 1, &handle, NULL));
    OK(maczone_call(mz, memory, "InlineGetHandleSize", &handle, 1, &size, NULL));
    CHECK(size == LARGE && maczone_call(mz, memory, "NewWindow", NULL, 0, NULL, NULL) == MACZONE_NOT_OURS);

    OK(maczone_set_without_moving(mz, true));
    CHECK(maczone_new_ptr(mz, memory, 0, LARGE, false, &ptr) == MACZONE_MEM_FULL_ERR);
    OK(maczone_detach_block(mz, memory, handle, &ptr));
    OK(maczone_attach_block(mz, memory, ptr, handle));
    CHECK(long_at(handle) == ptr);
    OK(maczone_dispose_block(mz, memory, ptr));
    CHECK(long_at(handle) == 0);
    finish();
}

static int lines_with(const char *text) {
    char line[4096];
    int count = 0;
    FILE *file = fopen("unfinished.calls", "r");
    while (fgets(line, sizeof line, file)) count += strstr(line, text) != NULL;
    fclose(file);
    return count;
}

static void every_finished_call_is_in_the_recording_at_once(void) {
    start((maczone_options){0});
    OK(maczone_set_grow_zone(mz, memory, 0, ROUTINE));
    OK(maczone_start_recording(mz, "unfinished.calls", RAM));
    OK(maczone_trap(mz, memory, NEW_HANDLE, &(maczone_registers){.d0 = 8}));
    CHECK(lines_with("NewHandle") == 1);
    CHECK(maczone_trap(mz, memory, NEW_HANDLE, &(maczone_registers){.d0 = RAM}) == MACZONE_CALLBACK);
    OK(maczone_trap(mz, memory, NEW_HANDLE, &(maczone_registers){.d0 = 8}));
    CHECK(lines_with("NewHandle") == 3 && lines_with("abandon") > 0);
    CHECK(maczone_resume_call(mz, memory, 0, NULL, NULL) == MACZONE_BUSY);
    OK(maczone_resume(mz, memory, 0, &(maczone_registers){0}));
    CHECK(lines_with("NewHandle") == 3 && lines_with("abandon") == 0);
    finish();
}

static void a_routine_in_the_roms_table_is_served(void) {
    uint32_t cost;
    maczone_cpu cpu = {.d = {8, NEW_HANDLE}, .a = {[7] = RAM - 0x2000}, .pc = 0x4080d448};
    start((maczone_options){.mode = 32});
    memcpy(ram + 0x400 + 4 * 0x22, "\x40\x80\xd4\x48", 4);
    OK(maczone_rom_read_tables(mz, memory));
    CHECK(maczone_rom_is_at(mz, cpu.pc) && !maczone_rom_is_at(mz, cpu.pc + 2));
    OK(maczone_rom_serve(mz, memory, &cpu, &cost));
    OK(maczone_find_handle(mz, memory, cpu.a[0], NULL));
    CHECK(cost == 370);
    finish();
}

int main(void) {
    the_first_window_that_holds_a_byte_has_it();
    configuring_starts_afresh();
    a_suspended_call_says_why_and_ends_with_its_result();
    every_finished_call_is_in_the_recording_at_once();
    a_routine_in_the_roms_table_is_served();
    return 0;
}
