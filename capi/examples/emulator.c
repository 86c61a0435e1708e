/* The Mac of examples/emulator.rs, on Unicorn's 68k. `serve` is the part to copy.
 *
 *     maczone-emulator PROGRAM.bin [--mode 24|32] [--sanitize[=strict]]
 */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <maczone.h>
#include <unicorn/unicorn.h>

enum {
    RAM = 4 << 20,
    /* The trap tables point at one address for each trap from here on: first the OS's. */
    ROUTINES = RAM - 0xc00,
    OS_TABLE = 0x400,
    OS_TRAPS = 0x100,
    TOOLBOX_TABLE = 0xe00,
    TOOLBOX_TRAPS = 0x400,
    /* The return addresses of the program and of callbacks. */
    EXIT = ROUTINES - 2,
    RETURN_STUB = EXIT - 2,
    /* A program has run away after this much work. An instruction counts about one, a trap more,
     * and so does every 16 bytes that a trap moves or frees. */
    MAX_WORK = 200000000,
    TRAP_WORK = 30,
    SAVE_SEG_HANDLE = 0x930,
    ILLEGAL = 4,
    LINE_A = 10,
    RTR = 0x4e77,
    DEBUG_STR = 0xabff
};

static uint8_t *ram;
static uint32_t address_mask;
static maczone *mz;
static uc_engine *uc;
static uint64_t work;
static bool has_returned, is_sanitizing;
/* The CPU as it was before the instruction that is running. */
static maczone_cpu before;
/* The top bytes under which the CPU has been given RAM. */
static bool is_mirrored[256];
/* The words of RAM that the CPU has run, and whether one has been written behind its back. */
static bool is_code[RAM / 2], is_code_stale;

/* Prints the sanitizer's findings, with the leaks unless `sp` is 0. True if there are any. */
static bool report(uint32_t sp) {
    const char *text;
    size_t count = 0;
    maczone_sanitizer_finish(mz, maczone_flat(ram, RAM), sp);
    for (; maczone_sanitizer_finding(mz, count, &text) == MACZONE_OK; count++) fprintf(stderr, "%s\n", text);
    return count > 0;
}

static void fail(const char *format, ...) {
    va_list arguments;
    uint32_t pc = 0, sp = 0;
    bool has_overflowed = false;
    va_start(arguments, format);
    fputs("maczone-emulator: ", stderr);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    if (uc) {
        uc_reg_read(uc, UC_M68K_REG_PC, &pc);
        uc_reg_read(uc, UC_M68K_REG_A7, &sp);
        maczone_stack_is_in_heap(mz, maczone_flat(ram, RAM), sp, &has_overflowed);
        fprintf(stderr, " (PC=%08x)%s", pc, has_overflowed ? "; the stack has run into the heap" : "");
    }
        fputc('\n', stderr);
    report(0);

    exit(1);
}

static void must(maczone_status status) {
    if (status != MACZONE_OK) fail("%s", maczone_error_text(mz));
}

static void must_unicorn(uc_err error) {
    if (error != UC_ERR_OK) fail("the CPU cannot go on: %s", uc_strerror(error));
}

static uint8_t *byte_at(uint32_t address) {
    if ((address & address_mask) >= RAM) fail("bus error at %#x", address & address_mask);
    return ram + (address & address_mask);
}

static uint32_t load(uint32_t address, int size) {
    uint32_t value = 0;
    while (size--) value = value << 8 | *byte_at(address++);
    return value;
}

static void store(uint32_t address, int size, uint32_t value) {
    for (; size--; value >>= 8) *byte_at(address + size) = (uint8_t)value;
}

static void add_work(uint32_t amount) {
    if ((work += amount) > MAX_WORK) fail("runaway program: it has not returned within the limit of work");
}

static maczone_cpu read_cpu(void) {
    maczone_cpu cpu;
    uint32_t sr = 0;
    for (int n = 0; n < 8; n++) {
        uc_reg_read(uc, UC_M68K_REG_D0 + n, &cpu.d[n]);
        uc_reg_read(uc, UC_M68K_REG_A0 + n, &cpu.a[n]);
    }
    uc_reg_read(uc, UC_M68K_REG_PC, &cpu.pc);
    uc_reg_read(uc, UC_M68K_REG_SR, &sr);
    cpu.sr = (uint16_t)sr;
    return cpu;
}

static void write_cpu(const maczone_cpu *cpu) {
    uint32_t sr = cpu->sr;
    uc_reg_write(uc, UC_M68K_REG_SR, &sr);
    for (int n = 0; n < 8; n++) {
        uc_reg_write(uc, UC_M68K_REG_D0 + n, &cpu->d[n]);
        uc_reg_write(uc, UC_M68K_REG_A0 + n, &cpu->a[n]);
    }
    uc_reg_write(uc, UC_M68K_REG_PC, &cpu->pc);
}

/* Unicorn translates code, and does not see maczone write over it. */
static void drop_translations(uint32_t address, uint32_t len) {
    for (uint64_t top = 0; len && top < 256; top++) {
        if (is_mirrored[top]) uc_ctl_remove_cache(uc, (top << 24) + address, (top << 24) + address + len);
    }
}

/* The whole of the Memory Manager. False if the trap is not one of its own. */
static bool serve(maczone_cpu *cpu, uint16_t word, bool is_subroutine) {
    maczone_memory memory = maczone_flat(ram, RAM);
    maczone_event event;
    must(maczone_cpu_abandon_unwound(mz, memory, cpu));
    maczone_status status = (is_subroutine ? maczone_cpu_subroutine : maczone_cpu_trap)(mz, memory, word, cpu);
    if (maczone_error_code(mz) == MACZONE_MEM_ADR_ERR) fail("%s, in a Memory Manager call", maczone_error_text(mz));
    /* With MACZONE_CALLBACK the CPU is in the guest's routine, whose return is another trap. */
    if (status != MACZONE_CALLBACK && status != MACZONE_NOT_OURS) must(status);
    while (maczone_next_event(mz, &event) == MACZONE_OK) {
        bool is_copy = event.kind == MACZONE_EVENT_MOVED || event.kind == MACZONE_EVENT_BLOCK_MOVE;
        if (is_copy || event.kind == MACZONE_EVENT_FREED) add_work(event.len / 16);
        if (is_copy) drop_translations(event.address, event.len);
    }
    return status != MACZONE_NOT_OURS;
}

/* The rest of this Mac's operating system: GetTrapAddress and DebugStr. */
static void other_trap(maczone_cpu *cpu, uint16_t word) {
    if (word == 0xa146 || word == 0xa346 || word == 0xa746) {
        uint32_t wanted = cpu->d[0] & 0xfff;
        bool is_toolbox = word == 0xa746 || (word == 0xa146 && (wanted & 0x800));
        cpu->a[0] = load(is_toolbox ? TOOLBOX_TABLE + 4 * (wanted % TOOLBOX_TRAPS) : OS_TABLE + 4 * (wanted % OS_TRAPS), 4);
        cpu->d[0] = 0;
    } else if (word == DEBUG_STR) {
        uint32_t string = load(cpu->a[7], 4);
        for (uint32_t n = 1; n <= load(string, 1); n++) putchar(*byte_at(string + n));
        putchar('\n');
        cpu->a[7] += 4;
    } else {
        fail("unknown trap $%04X", word);
    }
}

/* Every routine's address, and the two return addresses, hold an A-line word, so all come here. */
static void on_exception(uc_engine *engine, uint32_t vector, void *userdata) {
    maczone_cpu cpu = read_cpu();
    uint32_t at = cpu.pc & address_mask;
    bool is_subroutine = at >= ROUTINES;
    (void)userdata;
    if (vector == ILLEGAL && load(at, 2) == RTR) {
        /* Unicorn lacks this instruction. */
        cpu.sr = (uint16_t)((cpu.sr & 0xff00) | (load(cpu.a[7], 2) & 0x1f));
        cpu.pc = load(cpu.a[7] + 2, 4);
        cpu.a[7] += 6;
        write_cpu(&cpu);
        return;
    }
    if (vector != LINE_A) fail("the CPU took exception %u", vector);
    if (at == EXIT) {
        has_returned = true;
        uc_emu_stop(engine);
        return;
    }
    uint16_t word = (uint16_t)load(at, 2);
    add_work(TRAP_WORK);
        if (is_sanitizing) maczone_sanitizer_at(mz, is_subroutine ? &before : &cpu, NULL);
    cpu.pc += 2;
    if (!serve(&cpu, word, is_subroutine)) {
        if (is_subroutine) cpu.pc = load(cpu.a[7], 4), cpu.a[7] += 4;
        other_trap(&cpu, word);
    }
    write_cpu(&cpu);
}

static void on_block(uc_engine *engine, uint64_t address, uint32_t size, void *userdata) {
    uint32_t pc = (uint32_t)address;
    (void)userdata;
    if (pc & 1) fail("address error: a jump to an odd address");
    add_work(size / 4 + 1);
    if (is_code_stale) {
        /* Setting the PC has this block translated again. */
        is_code_stale = false;
        drop_translations(0, RAM);
        memset(is_code, 0, sizeof is_code);
        uc_reg_write(engine, UC_M68K_REG_PC, &pc);
    }
    for (uint32_t n = 0; n < size; n += 2) is_code[(pc + n) % RAM / 2] = true;
}

/* Unicorn misses writes to code where flagged addresses are in use, and cannot drop code in mid-write. */
static void on_write(uc_engine *engine, uc_mem_type type, uint64_t address, int size, int64_t value, void *userdata) {
    (void)engine, (void)type, (void)value, (void)userdata;
    is_code_stale |= is_code[address % RAM / 2] || is_code[(address + size - 1) % RAM / 2];
}

static void on_instruction(uc_engine *engine, uint64_t address, uint32_t size, void *userdata) {
    (void)size, (void)userdata;
    if ((address & address_mask) >= RETURN_STUB) return;
    before.pc = (uint32_t)address;
    for (int n = 0; n < 8; n++) uc_reg_read(engine, UC_M68K_REG_A0 + n, &before.a[n]);
}

static void on_access(uc_engine *engine, uc_mem_type type, uint64_t address, int size, int64_t value, void *userdata) {
    (void)engine, (void)value, (void)userdata;
    if (!maczone_sanitizer_wants(mz, (uint32_t)address, (uint32_t)size)) return;
    maczone_sanitizer_at(mz, &before, NULL);
    maczone_sanitizer_access(mz, maczone_flat(ram, RAM), (uint32_t)address, (uint32_t)size, type == UC_MEM_WRITE);
}

/* A 68000 ignores an address's top byte, where the Memory Manager keeps flags. */
static void mirror(uint32_t top) {
    must_unicorn(uc_mem_map_ptr(uc, (uint64_t)top << 24, RAM, UC_PROT_ALL, ram));
    is_mirrored[top] = true;
}

static bool on_unmapped(uc_engine *engine, uc_mem_type type, uint64_t address, int size, int64_t value, void *userdata) {
    (void)engine, (void)type, (void)value, (void)userdata;
    byte_at((uint32_t)address);
    byte_at((uint32_t)address + size - 1);
    mirror((uint32_t)address >> 24);
    return true;
}

/* Loads the program into a locked handle, and gives its address. */
static uint32_t load_program(const char *path) {
    maczone_memory memory = maczone_flat(ram, RAM);
    maczone_block block;
    uint32_t code;
    uint8_t *program = malloc(RAM);
    FILE *file = fopen(path, "rb");
    size_t size = file && program ? fread(program, 1, RAM, file) : 0;
    if (!file || !program || ferror(file)) fail("cannot read %s: %s", path, strerror(errno));
    if (size == 0) fail("%s is empty", path);
    if (maczone_new_handle(mz, memory, MACZONE_ZONE_CURRENT, (uint32_t)size, false, &code) != MACZONE_OK) {
        fail("the program does not fit in the heap: %s", maczone_error_text(mz));
    }
    must(maczone_h_lock(mz, memory, code));
    must(maczone_find_handle(mz, memory, code, &block));
    store(SAVE_SEG_HANDLE, 4, code);
    memcpy(ram + block.data, program, size);
    free(program);
    fclose(file);
    return block.data;
}

static void build_mac(uint32_t mode) {
    maczone_options options = {.mode = mode, .return_stub = RETURN_STUB, .events = true};
    maczone_layout layout = {.ram_size = RAM};
    address_mask = mode == 24 ? 0xffffff : 0xffffffff;
    mz = maczone_new();
    if (!(ram = calloc(RAM, 1))) fail("no memory");
    must(maczone_configure(mz, &options));
    must(maczone_build(mz, maczone_flat(ram, RAM), &layout));
    for (uint32_t n = 0; n < OS_TRAPS + TOOLBOX_TRAPS; n++) {
        bool is_os = n < OS_TRAPS;
        store(is_os ? OS_TABLE + 4 * n : TOOLBOX_TABLE + 4 * (n - OS_TRAPS), 4, ROUTINES + 2 * n);
        store(ROUTINES + 2 * n, 2, is_os ? 0xa000 + n : 0xa800 + n - OS_TRAPS);
    }
    store(RETURN_STUB, 2, MACZONE_RETURN_TRAP);
    store(EXIT, 2, 0xa000);
}

/* Unicorn takes its hooks as object pointers, which C does not let a function be cast to. */
static void add_hook(int type, void (*function)(void)) {
    union { void (*function)(void); void *object; } pun = {function};
    uc_hook hook;
    must_unicorn(uc_hook_add(uc, &hook, type, pun.object, NULL, 1, 0));
}

int main(int argc, char **argv) {
    const char *path = NULL;
    uint32_t mode = 32;
        bool is_understood = true, is_strict = false;
    for (int n = 1; n < argc; n++) {
        if (!strcmp(argv[n], "--mode") && n + 1 < argc) {
            n++;
            mode = !strcmp(argv[n], "24") ? 24 : !strcmp(argv[n], "32") ? 32 : 0;
                } else if (!strcmp(argv[n], "--sanitize") || !strcmp(argv[n], "--sanitize=strict")) {
            is_sanitizing = true;
            is_strict = strchr(argv[n], '=') != NULL;
        } else {
            is_understood &= !path && argv[n][0] != '-';
            path = argv[n];
        }
    }
    if (!path || !mode || !is_understood) fail("usage: maczone-emulator PROGRAM.bin [--mode 24|32] [--sanitize[=strict]]");

    build_mac(mode);
    maczone_cpu cpu = {.pc = load_program(path), .sr = 0x2700};
    must(maczone_stack_pointer(mz, &cpu.a[5]));
    cpu.a[7] = cpu.a[5] - 4;
    store(cpu.a[7], 4, EXIT);

    must_unicorn(uc_open(UC_ARCH_M68K, UC_MODE_BIG_ENDIAN, &uc));
    /* Unicorn 2.0 numbers its models one lower than its header says. Either way this one has all of
     * a 68020's instructions. */
    must_unicorn(uc_ctl_set_cpu_model(uc, UC_CPU_M68K_M68020));
    /* Code in RAM that is mapped by its own fetch cannot be dropped, so the usual flags come first. */
    for (uint32_t top = 0; top < (mode == 24 ? 256 : 1); top += 0x20) mirror(top);
    add_hook(UC_HOOK_INTR, (void (*)(void))on_exception);
    add_hook(UC_HOOK_BLOCK, (void (*)(void))on_block);
    add_hook(UC_HOOK_MEM_UNMAPPED, (void (*)(void))on_unmapped);
    if (mode == 24) add_hook(UC_HOOK_MEM_WRITE, (void (*)(void))on_write);
        if (is_sanitizing) {
        must(maczone_sanitize(mz, is_strict));
        add_hook(UC_HOOK_CODE, (void (*)(void))on_instruction);
        add_hook(UC_HOOK_MEM_READ | UC_HOOK_MEM_WRITE, (void (*)(void))on_access);
    }
    write_cpu(&cpu);
    /* It stops at EXIT by its exception, and never at this odd address. */
    must_unicorn(uc_emu_start(uc, cpu.pc, 0xffffffff, 0, 0));
    if (!has_returned) fail("the CPU has stopped");

        bool has_findings = report(read_cpu().a[7]);
    printf("D0=%08x\n", read_cpu().d[0]);
    uc_close(uc);
    maczone_free(mz);
        free(ram);
    return has_findings;
}
