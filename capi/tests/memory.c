/* The three forms of memory give the same heap, and none is ever overrun. */
#include "rig.h"

enum { SEAM = 0x60001, ROM = 0x400000 };

static maczone_status reentered;

static bool read_bytes(void *bytes, uint32_t address, uint8_t *out, size_t len) {
    uint32_t sp;
    reentered = maczone_stack_pointer(mz, &sp);
    return address + len <= RAM && memcpy(out, (uint8_t *)bytes + address, len);
}

static bool write_bytes(void *bytes, uint32_t address, const uint8_t *in, size_t len) {
    return address + len <= RAM && memcpy((uint8_t *)bytes + address, in, len);
}

static void work(maczone_memory form) {
    uint32_t handles[40], largest;
    for (uint32_t n = 0; n < 40; n++) {
        OK(maczone_new_handle(mz, form, 0, 9001 + n, true, &handles[n]));
        OK(maczone_ptr_to_x_hand(mz, form, 0x100 + n, handles[n], 9001));
    }
    for (int n = 0; n < 40; n += 3) OK(maczone_dispose_handle(mz, form, handles[n]));
    OK(maczone_move_h_hi(mz, form, handles[1]));
    OK(maczone_compact_mem(mz, form, 0, RAM, &largest));
    CHECK(maczone_block_move(mz, form, RAM - 2, 0x2000, 4) == MACZONE_MEM_ADR_ERR);
    CHECK(maczone_block_move(mz, form, 0x2000, ROM, 4) == MACZONE_MEM_ADR_ERR);
    CHECK(maczone_dispose_handle(mz, form, 0xffff0048) < 0);
}

int main(void) {
    static uint8_t expected[RAM], rom[16];
    start((maczone_options){0});
    work(memory);
    memcpy(expected, ram, RAM);
    finish();

    start((maczone_options){0});
    maczone_window windows[] = {{SEAM, ram + SEAM, RAM - SEAM, false}, {0, ram, SEAM, false}, {ROM, rom, 16, true}};
    work(maczone_windows(windows, 3));
    CHECK(!memcmp(ram, expected, RAM));
    finish();

    start((maczone_options){0});
    work(maczone_functions(ram, read_bytes, write_bytes));
    CHECK(!memcmp(ram, expected, RAM) && reentered == MACZONE_BUSY);
    finish();
    return 0;
}
