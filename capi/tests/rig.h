/* A small Mac for the tests. Its RAM is on the heap, where AddressSanitizer guards both ends. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <maczone.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), exit(1)))
#define OK(call) CHECK((call) == MACZONE_OK)

enum { RAM = 1 << 20, NEW_HANDLE = 0xa122, GET_HANDLE_SIZE = 0xa025, MEM_ERR = 0x220 };

static maczone *mz;
static uint8_t *ram;
static maczone_memory memory;

static inline void start(maczone_options options) {
    maczone_layout layout = {.ram_size = RAM, .temporary_zone_size = RAM / 4};
    mz = maczone_new();
    ram = calloc(RAM, 1);
    memory = maczone_flat(ram, RAM);
    OK(maczone_configure(mz, &options));
    OK(maczone_build(mz, memory, &layout));
}

static inline void finish(void) {
    OK(maczone_check(mz, memory, 0));
    maczone_free(mz);
    free(ram);
}

static inline uint32_t new_handle(uint32_t size) {
    uint32_t handle;
    OK(maczone_new_handle(mz, memory, MACZONE_ZONE_CURRENT, size, false, &handle));
    return handle;
}

static inline uint32_t long_at(uint32_t at) {
    return (uint32_t)ram[at] << 24 | ram[at + 1] << 16 | ram[at + 2] << 8 | ram[at + 3];
}
