/* The named calls, queries, events, partitions, options and recording. */
#include "rig.h"

static void handles_and_queries(uint32_t mode) {
    uint32_t value, ptr;
    maczone_block block;
    start((maczone_options){.mode = mode});
    uint32_t handle = new_handle(4);
    OK(maczone_new_ptr(mz, memory, MACZONE_ZONE_SYSTEM, 5, true, &ptr));
    memcpy(ram + ptr, "hello", 5);
    OK(maczone_ptr_and_hand(mz, memory, ptr, handle, 5));
    OK(maczone_h_lock(mz, memory, handle));
    OK(maczone_find_handle(mz, memory, handle, &block));
    CHECK(block.kind == MACZONE_BLOCK_HANDLE && block.size == 9 && block.state == 0x80);
    CHECK(!memcmp(ram + block.data + 4, "hello", 5));
    OK(maczone_munger(mz, memory, handle, 0, ptr + 2, 2, 0, 0, &value));
    CHECK(value == 6);
    OK(maczone_find_address(mz, memory, ptr + 3, &block));
    CHECK(block.kind == MACZONE_BLOCK_POINTER && block.data == ptr && block.zone == long_at(0x2a6));
    CHECK(maczone_find_ptr(mz, memory, 0x2000, &block) == MACZONE_NOT_OURS);

    maczone_registers registers = {.a0 = handle};
    OK(maczone_trap(mz, memory, GET_HANDLE_SIZE, &registers));
    CHECK(registers.d0 == 9);
    CHECK(maczone_trap(mz, memory, 0xa9a0, &registers) == MACZONE_NOT_OURS);

    int16_t code;
    CHECK(maczone_empty_handle(mz, memory, handle) == MACZONE_MEM_PUR_ERR);
    CHECK(strstr(maczone_error_text(mz), "locked"));
    OK(maczone_set_quiet(mz, true));
    OK(maczone_dispose_handle(mz, memory, handle));
    OK(maczone_mem_error(mz, memory, &code));
    CHECK(code == MACZONE_MEM_PUR_ERR);

    ram[long_at(0x118) + 15] ^= 4;
    CHECK(maczone_check(mz, memory, 0) == MACZONE_MEM_BC_ERR && strstr(maczone_error_text(mz), "zcbFree"));
    ram[long_at(0x118) + 15] ^= 4;
    finish();
}

static void partitions_and_events(void) {
    maczone_launch_request request = {.size = 100000, .below_a5 = 100, .above_a5 = 32};
    maczone_partition partition;
    maczone_event event;
    uint32_t before, after, temporary, disposed = 0;
    start((maczone_options){.events = true});
    OK(maczone_free_mem(mz, memory, MACZONE_ZONE_TEMPORARY, &before));
    OK(maczone_launch(mz, memory, MACZONE_ZONE_TEMPORARY, &request, &partition));
    CHECK(long_at(0x118) == partition.zone && long_at(0x904) == partition.a5);
    uint32_t own = new_handle(10);
    OK(maczone_new_handle(mz, memory, MACZONE_ZONE_TEMPORARY, 10, false, &temporary));
    OK(maczone_quit(mz, memory, partition.zone));
    while (maczone_next_event(mz, &event) == MACZONE_OK) {
        disposed += event.kind == MACZONE_EVENT_DISPOSED && (event.handle == own || event.handle == temporary);
    }
    OK(maczone_free_mem(mz, memory, MACZONE_ZONE_TEMPORARY, &after));
    CHECK(disposed == 2 && after == before);
    finish();
}

static void refusals(void) {
    uint32_t value;
    start((maczone_options){0});
    CHECK(maczone_configure(mz, &(maczone_options){.rom = MACZONE_ROM_PLUS, .mode = 32}) == MACZONE_PARAM_ERR);
    CHECK(strstr(maczone_error_text(mz), "no 32-bit mode"));
    CHECK(maczone_configure(mz, &(maczone_options){.rounding = 3}) == MACZONE_PARAM_ERR);
    CHECK(maczone_configure(mz, NULL) == MACZONE_NULL_POINTER);
    CHECK(maczone_get_zone(NULL, memory, &value) == MACZONE_NULL_POINTER);
    CHECK(maczone_get_zone(mz, maczone_flat(NULL, RAM), &value) == MACZONE_NULL_POINTER);
    CHECK(maczone_get_zone(mz, maczone_windows(NULL, 2), &value) == MACZONE_NULL_POINTER);
    CHECK(maczone_get_zone(mz, maczone_functions(NULL, NULL, NULL), &value) == MACZONE_NULL_POINTER);
    CHECK(maczone_new_ptr(mz, memory, 0, 8, false, NULL) == MACZONE_NULL_POINTER);
    CHECK(maczone_trap(mz, memory, NEW_HANDLE, NULL) == MACZONE_NULL_POINTER);
    CHECK(maczone_start_recording(mz, "no/such/folder", RAM) == MACZONE_IO_ERROR);
    maczone_free(NULL);
    finish();
}

static void recording_and_words(void) {
    char text[8192] = "";
    uint16_t word;
    size_t count = 0;
    maczone_registers registers = {.d0 = 0x2a};
    start((maczone_options){.rom = MACZONE_ROM_SE});
    OK(maczone_start_recording(mz, "recorded.calls", RAM));
    OK(maczone_trap(mz, memory, NEW_HANDLE, &registers));
    OK(maczone_stop_recording(mz));
    FILE *file = fopen("recorded.calls", "r");
    CHECK(file && fread(text, 1, sizeof text - 1, file) && !fclose(file));
    CHECK(strstr(text, "rom=se") && strstr(text, "NewHandle d0=2a"));
    while (maczone_trap_at(count, &word)) {
        CHECK(maczone_is_ours(word, 0x1d));
        count++;
    }
    CHECK(count > 40 && !maczone_is_ours(0xa88f, 0x37));
    finish();
}

static void a_saved_partition_can_be_quit(void) {
    maczone_launch_request request = {.size = 100000};
    maczone_partition partition;
    uint8_t state[4096];
    size_t size;
    start((maczone_options){0});
    OK(maczone_launch(mz, memory, MACZONE_ZONE_TEMPORARY, &request, &partition));
    OK(maczone_save(mz, NULL, 0, &size));
    CHECK(maczone_save(mz, state, size - 1, &size) == MACZONE_PARAM_ERR);
    OK(maczone_save(mz, state, sizeof state, &size));
    maczone_free(mz);
    mz = maczone_new();
    CHECK(maczone_restore(mz, state, size - 1) == MACZONE_PARAM_ERR);
    CHECK(strstr(maczone_error_text(mz), "cut short"));
    OK(maczone_restore(mz, state, size));
    OK(maczone_quit(mz, memory, partition.zone));
    finish();
}

int main(void) {
    a_saved_partition_can_be_quit();
    handles_and_queries(24);
    handles_and_queries(32);
    partitions_and_events();
    refusals();
    recording_and_words();
    return 0;
}
