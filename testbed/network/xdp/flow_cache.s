; Forwards an IPv4 frame by the entry for its port, VLAN and destination. A miss passes on to
; Open vSwitch. program.py has the layout of keys and entries.
;
; r6 the context, r7 and r8 the frame's bounds, r9 the entry.
; The stack holds the key at -12, and the frame's two MAC addresses at -24.
; Both CPU families that detsfc runs on are little-endian, so constants have their bytes swapped.

    r6 = r1
    r7 = *(u32 *)(r6 + 0)
    r8 = *(u32 *)(r6 + 4)
    r1 = r7
    r1 += 38
    if r1 > r8 goto miss

    r1 = *(u64 *)(r7 + 0)
    *(u64 *)(r10 - 24) = r1
    r1 = *(u32 *)(r7 + 8)
    *(u32 *)(r10 - 16) = r1

    r1 = *(u32 *)(r6 + 12)          ; the port's interface
    *(u32 *)(r10 - 12) = r1
    r1 = 0
    r2 = *(u16 *)(r7 + 12)
    if r2 != 0x0081 goto untagged
    r1 = *(u16 *)(r7 + 14)
    r1 &= 0xff0f                    ; the VLAN id, without the priority
    r1 |= 0x0010                    ; OpenFlow's mark that a tag is present
    r7 += 4
    r2 = *(u16 *)(r7 + 12)
untagged:
    if r2 != 0x0008 goto miss
    *(u32 *)(r10 - 8) = r1
    r1 = *(u32 *)(r7 + 30)          ; the IPv4 destination
    *(u32 *)(r10 - 4) = r1

    r1 = map entries
    r2 = r10
    r2 += -12
    call map_lookup_elem
    if r0 != 0 goto hit
    *(u32 *)(r10 - 4) = r0          ; an entry for any destination
    r1 = map entries
    r2 = r10
    r2 += -12
    call map_lookup_elem
    if r0 == 0 goto miss
hit:
    r9 = r0
    r1 = 1
    lock *(u64 *)(r9 + packets) += r1

    r1 = r6                         ; make room for a tag, or close the gap of one
    r2 = *(u32 *)(r9 + shift)
    call xdp_adjust_head
    if r0 != 0 goto drop
    r7 = *(u32 *)(r6 + 0)
    r8 = *(u32 *)(r6 + 4)
    r1 = r7
    r1 += 16
    if r1 > r8 goto drop
    r1 = *(u64 *)(r10 - 24)
    *(u64 *)(r7 + 0) = r1
    r1 = *(u32 *)(r10 - 16)
    *(u32 *)(r7 + 8) = r1
    r1 = *(u32 *)(r9 + tag)
    if r1 == 0 goto send
    *(u32 *)(r7 + 12) = r1
send:
    r1 = *(u32 *)(r9 + outlet)
    r2 = 0
    call redirect
    exit
miss:
    r0 = XDP_PASS
    exit
drop:
    r0 = XDP_DROP
    exit
