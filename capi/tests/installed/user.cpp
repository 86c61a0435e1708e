// A C++ host, whose guest code leaves a callback by an exception.
#include <memory>
#include <stdexcept>
#include <vector>

#include <maczone.h>

int main() {
    std::vector<uint8_t> ram(1 << 20);
    const std::unique_ptr<maczone, void (*)(maczone *)> mz(maczone_new(), maczone_free);
    const maczone_memory memory = maczone_flat(ram.data(), ram.size());
    const maczone_layout layout = {1 << 20, 0, 0, 0};
    uint32_t handle = 0;
    if (maczone_build(mz.get(), memory, &layout) || maczone_set_grow_zone(mz.get(), memory, 0, 0x2000)) return 1;
    try {
        if (maczone_new_handle(mz.get(), memory, 0, 1 << 21, false, &handle) == MACZONE_CALLBACK) {
            throw std::runtime_error("ExitToShell");
        }
        return 2;
    } catch (const std::runtime_error &) {
        return maczone_abandon(mz.get(), memory) || maczone_check(mz.get(), memory, 0);
    }
}
