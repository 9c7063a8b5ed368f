-- A Wireshark dissector for IPv6 fragment retransmission (draft-templin-6man-fragrep-05), and for FragrepCodec's
-- datagrams on any UDP port. Copy it to Wireshark's plugin folder, or run:
--
--     tshark -X lua_script:fragrep.lua -r capture.pcap -Y fragrep
--
-- It uses no bit operators, since they differ between the versions of Lua that Wireshark is built with.

local IPV6_HEADER, FRAGMENT_HEADER, MESSAGE_HEADER, ICMP_HEADER, PAIR = 40, 8, 12, 4, 20
local FRAGMENT, ICMPV6, EXPERIMENT, PARITY = 44, 58, 253, 254
local PACKET_TOO_BIG, REPORT, CONTROL = 2, 200, 201
local VERSION = 1
local XOR, CREDIT_REPORT, REQUEST, REFUSAL = 2, 3, 4, 7
local CONNECTION_VERSION, REFUSAL_LENGTH = 3, 12
local RECEIPT, CREDIT, REQUEST_LENGTH, NO_LIMIT = 16, 24, 16, 0x7FFFFFFF
local NOTHING, HELD_UNIT, MAX_INTERVAL = 0xFFFFFFFF, 16, 256000
local BITMAP, ALL_ONES, MAX_STEP_OCTETS, MAX_STEP = 16, 255, 5, 0x7FFFFFFF

local SOFT_CODES = { [1] = "packet lost", [2] = "packet forwarded" }
local PROBE_CODES = { [0] = "Probe", [1] = "Answer" }
local GOODBYE_CODES = { [5] = "Goodbye", [6] = "Answer to a goodbye" }
local NOTICES = {
    [0] = "none", "open", "closed", "leaving", "full", "timed out", "no such connection", "too large", "moved",
}

local INITIATION, DATA, MIN_SEALED = 0xF1, 0xF4, 28
local SEALED_TYPES = { [INITIATION] = "Initiation", [0xF2] = "Response", [0xF3] = "Cookie reply", [DATA] = "Sealed data" }

local fragrep = Proto("fragrep", "Fragment Retransmission")
fragrep.prefs.icmpv6_type = Pref.uint("ICMPv6 type of reports", REPORT, "On native IPv6. Over UDP it is always 200.")

local field = {
    sealed_type = ProtoField.uint8("fragrep.sealed.type", "Type", base.HEX, SEALED_TYPES),
    sealed_key_id = ProtoField.bytes("fragrep.sealed.key_id", "Key ID"),
    sealed_index = ProtoField.uint32("fragrep.sealed.index", "Receiver's Index", base.HEX),
    sealed_counter = ProtoField.uint32("fragrep.sealed.counter", "Counter"),

    source = ProtoField.ipv6("fragrep.source", "Inner source"),
    destination = ProtoField.ipv6("fragrep.destination", "Inner destination"),
    number = ProtoField.uint32("fragrep.number", "Number"),
    interval = ProtoField.uint32("fragrep.interval", "Microseconds wanted between reports"),

    id = ProtoField.uint32("fragrep.id", "Identification", base.HEX),
    ordinal = ProtoField.uint8("fragrep.ordinal", "Ordinal"),
    a = ProtoField.bool("fragrep.a", "A (the source can repair)", 8, nil, 0x01),
    offset = ProtoField.uint16("fragrep.offset", "Offset in bytes"),
    more = ProtoField.bool("fragrep.more", "M (more fragments)", 8, nil, 0x01),
    p = ProtoField.bool("fragrep.parcel.p", "P (part of a parcel)", 8, nil, 0x04),
    s = ProtoField.bool("fragrep.parcel.s", "S (more sub-parcels)", 8, nil, 0x02),
    parcel_id = ProtoField.uint8("fragrep.parcel.id", "Parcel ID", base.DEC, nil, 0xFE),

    version = ProtoField.uint8("fragrep.message.version", "Version"),
    packet_length = ProtoField.uint16("fragrep.message.packet_length", "Length of header and data"),
    crc = ProtoField.uint32("fragrep.message.crc", "CRC32C", base.HEX),
    floor = ProtoField.uint32("fragrep.message.floor", "Floor", base.HEX),
    length = ProtoField.uint32("fragrep.message.length", "Message length"),
    index = ProtoField.uint16("fragrep.message.index", "Index"),
    count = ProtoField.uint16("fragrep.message.count", "Count"),
    label = ProtoField.uint8("fragrep.message.label", "The application's Parcel ID", base.DEC, nil, 0xFE),
    label_more = ProtoField.bool("fragrep.message.label_more", "The application's S", 8, nil, 0x01),
    data = ProtoField.bytes("fragrep.data", "Data"),

    report_id = ProtoField.uint32("fragrep.report.id", "Identification", base.HEX),
    bitmap = ProtoField.bytes("fragrep.report.bitmap", "Bitmap"),
    received = ProtoField.string("fragrep.report.received", "Received"),
    gaps = ProtoField.string("fragrep.report.gaps", "Gaps"),

    newest = ProtoField.uint32("fragrep.receipt.newest", "Newest number"),
    arrived = ProtoField.uint32("fragrep.receipt.count", "Datagrams that have arrived"),
    arrival = ProtoField.uint32("fragrep.receipt.arrival", "Arrival of the newest, in microseconds"),
    held = ProtoField.uint32("fragrep.receipt.held", "Microseconds since then"),
    skips = ProtoField.uint16("fragrep.receipt.gaps", "Gaps in the numbers"),

    admitted = ProtoField.uint32("fragrep.credit.admitted", "Parcels are admitted below", base.HEX),
    offer = ProtoField.uint32("fragrep.credit.offer", "Longest parcel that needs no admission"),
    unread = ProtoField.uint32("fragrep.credit.unread", "Bytes that the application has yet to take"),
    room = ProtoField.uint32("fragrep.credit.room", "Bytes in flight at which no message may start"),
    buffer = ProtoField.uint32("fragrep.credit.buffer", "Share of the socket buffer"),
    away = ProtoField.uint32("fragrep.credit.away", "Microseconds away from the socket"),

    request_id = ProtoField.uint32("fragrep.request.id", "Identification", base.HEX),
    request_length = ProtoField.uint32("fragrep.request.length", "Length of the parcel that waits"),
    request_floor = ProtoField.uint32("fragrep.request.floor", "Floor", base.HEX),

    goodbye = ProtoField.uint8("fragrep.goodbye.code", "Code", base.DEC, GOODBYE_CODES),

    probe_code = ProtoField.uint8("fragrep.probe.code", "Code", base.DEC, PROBE_CODES),
    probe_length = ProtoField.uint16("fragrep.probe.length", "Length of the probe"),
    max_version = ProtoField.uint8("fragrep.probe.max_version", "Max version"),

    bound = ProtoField.bool("fragrep.bound", "Bound (only for a receiver that has the connection)", 8, nil, 0x20),
    notice = ProtoField.uint8("fragrep.notice", "Notice", base.DEC, NOTICES),
    refusal_limit = ProtoField.uint32("fragrep.refusal.limit", "Largest message that is taken"),

    parity = ProtoField.bytes("fragrep.parity", "Parity"),
    keep = ProtoField.bool("fragrep.keep", "Keep (parity may need this packet)", 8, nil, 0x10),
    group_packets = ProtoField.uint8("fragrep.parity.packets", "Packets in the group"),
    group_fragments = ProtoField.uint8("fragrep.parity.fragments", "Fragments in each"),
    row = ProtoField.uint8("fragrep.parity.row", "Row"),

    soft_code = ProtoField.uint8("fragrep.soft.code", "Soft error", base.DEC, SOFT_CODES),
    soft_mtu = ProtoField.uint32("fragrep.soft.mtu", "Advised size"),
}
fragrep.fields = field

local malformed = ProtoExpert.new("fragrep.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
local unknown = ProtoExpert.new("fragrep.unknown", "Unknown version or type", expert.group.UNDECODED, expert.severity.NOTE)
fragrep.experts = { malformed, unknown }

-- Each add_ function takes a range that starts at its header and ends with the captured bytes of the packet. It
-- returns a summary for the Info column, unless it says otherwise.

-- Lists the Ordinals from 0 to last whose bit has a value, as in "0-1,3-4,6". Ordinal 0 is the first octet's top bit.
local function list_ordinals(bits, value, last)
    local runs, first = {}, nil
    for ordinal = 0, last + 1 do
        if ordinal <= last and bits[ordinal] == value then
            first = first or ordinal
        elseif first then
            runs[#runs + 1] = first == ordinal - 1 and tostring(first) or first .. "-" .. ordinal - 1
            first = nil
        end
    end
    return #runs > 0 and table.concat(runs, ",") or "none"
end

-- The pair's Identification is id, which id_range holds or steps to. bitmap is nil if no octet of it is on the wire.
local function add_pair(tree, pair, id_range, id, bitmap, is_full)
    local bits, highest = {}, -1
    for ordinal = 0, 127 do
        bits[ordinal] = is_full and 1 or bitmap and ordinal < 8 * bitmap:len() and bitmap:bitfield(ordinal, 1) or 0
        highest = bits[ordinal] == 1 and ordinal or highest
    end
    local received = list_ordinals(bits, 1, highest)
    received = received == "0-127" and "all" or received
    local summary = string.format("%08x has %s", id, received)

    local item = tree:add(pair, "Pair: " .. summary)
    item:add(field.report_id, id_range, id)
    if bitmap then
        item:add(field.bitmap, bitmap)
    end
    item:add(field.received, bitmap or pair, received)
    -- Only the source knows how many fragments follow the highest one.
    item:add(field.gaps, bitmap or pair, list_ordinals(bits, 0, highest))
    return summary
end

local function summarize_pairs(summaries)
    local shown = math.min(3, #summaries)
    return "FRAGREP " .. table.concat(summaries, "; ", 1, shown) .. (#summaries > shown and "; ..." or "")
end

local function malformed_report(tree, reason)
    tree:add_proto_expert_info(malformed, reason)
    return "FRAGREP, malformed"
end

-- length is the message's length on the wire.
local function add_report(tree, message, length)
    if length < ICMP_HEADER + PAIR or (length - ICMP_HEADER) % PAIR ~= 0 then
        return malformed_report(tree, "No report has " .. length .. " bytes")
    end
    local summaries = {}
    for at = ICMP_HEADER, message:len() - PAIR, PAIR do
        local id = message:range(at, 4)
        summaries[#summaries + 1] = add_pair(tree, message:range(at, PAIR), id, id:uint(), message:range(at + 4, BITMAP))
    end
    return summarize_pairs(summaries)
end

local function add_fragment_header(tree, header)
    local offset = header:range(2, 2):bitfield(0, 13) * 8
    local number = header:range(1, 1):bitfield(0, 7)
    local summary = string.format("Fragment %08x", header:range(4, 4):uint())
    tree:add(field.id, header:range(4, 4))
    tree:add(field.a, header:range(1, 1))
    -- The first fragment is Ordinal 0. In a later one, 0 means that it has none.
    if offset == 0 or number > 0 then
        local ordinal = offset == 0 and 0 or number
        tree:add(field.ordinal, header:range(1, 1), ordinal)
        summary = summary .. " #" .. ordinal
    end
    tree:add(field.offset, header:range(2, 2), offset)
    tree:add(field.more, header:range(3, 1))
    if offset == 0 then
        tree:add(field.p, header:range(3, 1))
        if header:range(3, 1):bitfield(5, 1) == 1 then
            tree:add(field.s, header:range(3, 1))
            tree:add(field.parcel_id, header:range(1, 1))
            summary = summary .. ", parcel " .. number
        end
    end
    return summary
end

local function add_soft_error(tree, code, mtu)
    tree:add(field.soft_code, code)
    tree:add(field.soft_mtu, mtu)
    return "Soft error, " .. SOFT_CODES[code:uint()] .. ", advises " .. mtu:uint()
end

---------------------------------------------------------------------------------------------------------------------
-- Over UDP

-- Returns the length of the header, or nil if it is unknown or cut short.
local function add_message_header(tree, data)
    local flags = data:len() >= MESSAGE_HEADER and data:range(1, 1):uint()
    if not flags then
        return nil
    elseif data:range(0, 1):uint() ~= VERSION or flags > 3 then
        tree:add_proto_expert_info(unknown)
        return nil
    end
    local is_cut, is_labelled = flags % 2 == 1, flags >= 2
    local length = MESSAGE_HEADER + (is_cut and 8 or 0) + (is_labelled and 4 or 0)
    if data:len() < length then
        return nil
    end
    local item = tree:add(data:range(0, length), "Message header")
    item:add(field.version, data:range(0, 1))
    item:add(field.packet_length, data:range(2, 2))
    item:add(field.crc, data:range(4, 4))
    item:add(field.floor, data:range(8, 4))
    if is_cut then
        item:add(field.length, data:range(12, 4))
        item:add(field.index, data:range(16, 2))
        item:add(field.count, data:range(18, 2))
    elseif data:range(2, 2):uint() >= length then
        item:add(field.length, data:range(2, 2), data:range(2, 2):uint() - length):set_generated()
    end
    if is_labelled then
        item:add(field.label, data:range(length - 4, 1))
        item:add(field.label_more, data:range(length - 4, 1))
    end
    return length
end

local function add_codec_fragment(tree, payload)
    local summary = add_fragment_header(tree, payload)
    local at = FRAGMENT_HEADER
    if payload:len() > at and payload:range(2, 2):bitfield(0, 13) == 0 and payload:range(0, 1):uint() == EXPERIMENT then
        at = at + (add_message_header(tree, payload:range(at, payload:len() - at)) or 0)
    end
    if payload:len() > at then
        tree:add(field.data, payload:range(at, payload:len() - at))
    end
    return summary
end

-- Returns nothing.
local function add_credit(tree, credit)
    local item = tree:add(credit, "Credit")
    item:add(field.admitted, credit:range(0, 4))
    for index, amount in ipairs({ field.offer, field.unread, field.room, field.buffer, field.away }) do
        local range = credit:range(4 * index, 4)
        local line = item:add(amount, range)
        if range:uint() == NO_LIMIT then
            line:append_text(" (no limit)")
        elseif range:uint() > NO_LIMIT then
            line:add_proto_expert_info(malformed, "No amount of credit is negative")
        end
    end
end

-- Returns nothing.
local function add_receipt(tree, receipt)
    local item = tree:add(receipt, "Receipt")
    local newest = item:add(field.newest, receipt:range(0, 4))
    if receipt:range(0, 4):uint() == NOTHING then
        newest:append_text(" (none)")
    end
    item:add(field.arrived, receipt:range(4, 4))
    item:add(field.arrival, receipt:range(8, 4))
    item:add(field.held, receipt:range(12, 2), receipt:range(12, 2):uint() * HELD_UNIT)
    item:add(field.skips, receipt:range(14, 2))
end

-- Returns a step in LEB128 and where it ends. One of too many octets is infinite, and one that is cut short is nil.
local function read_step(message, at)
    local step, weight = 0, 1
    for index = at, at + MAX_STEP_OCTETS - 1 do
        if index >= message:len() then
            return nil
        end
        local octet = message:range(index, 1):uint()
        step, weight = step + octet % 128 * weight, weight * 128
        if octet < 128 then
            return step, index + 1
        end
    end
    return math.huge, at
end

-- at is where the pairs start, just after the Identification that they count from.
local function add_short_pairs(tree, message, length, at)
    local id, summaries = message:range(at - 4, 4):uint(), {}
    while at < message:len() do
        local step, size_at = read_step(message, at)
        if not step or size_at >= message:len() then
            break
        elseif step > MAX_STEP or (step == 0 and #summaries > 0) then
            return malformed_report(tree, "A step is out of range")
        end
        local size = message:range(size_at, 1):uint()
        local octets = size == ALL_ONES and 0 or size
        local next_at = size_at + 1 + octets
        if octets > BITMAP then
            return malformed_report(tree, "No bitmap has " .. octets .. " bytes")
        elseif next_at > message:len() then
            break
        end
        id = (id + step) % 0x100000000
        local pair, bitmap = message:range(at, next_at - at), octets > 0 and message:range(size_at + 1, octets) or nil
        summaries[#summaries + 1] = add_pair(tree, pair, message:range(at, size_at - at), id, bitmap, size == ALL_ONES)
        at = next_at
    end
    if at < length and message:len() == length then
        return malformed_report(tree, "The last pair is cut short")
    end
    return summarize_pairs(summaries)
end

local function add_credit_report(tree, message, length)
    local credit_at = ICMP_HEADER + RECEIPT
    local pairs_at = credit_at + CREDIT + 4
    if message:len() >= credit_at then
        add_receipt(tree, message:range(ICMP_HEADER, RECEIPT))
    end
    if message:len() >= credit_at + CREDIT then
        add_credit(tree, message:range(credit_at, CREDIT))
    end
    if length <= pairs_at then
        return malformed_report(tree, "No report has " .. length .. " bytes")
    end
    return message:len() > pairs_at and add_short_pairs(tree, message, length, pairs_at) or "FRAGREP"
end

local function add_request(tree, message, length)
    if length < REQUEST_LENGTH then
        tree:add_proto_expert_info(malformed, "No request has " .. length .. " bytes")
        return "Request, malformed"
    end
    tree:add(field.request_id, message:range(4, 4))
    local summary = string.format("Request %08x", message:range(4, 4):uint())
    if message:len() < REQUEST_LENGTH then
        return summary
    end
    tree:add(field.request_length, message:range(8, 4))
    tree:add(field.request_floor, message:range(12, 4))
    local waiting = message:range(8, 4):uint()
    return summary .. (waiting > 0 and ", a parcel of " .. waiting .. " bytes" or ", no parcel")
end

local function add_notice(tree, octet)
    tree:add(field.notice, octet)
    return NOTICES[octet:uint()] or "closed"
end

local function add_probe(tree, message)
    tree:add(field.probe_code, message:range(1, 1))
    tree:add(field.probe_length, message:range(4, 2))
    tree:add(field.max_version, message:range(6, 1))
    local summary = PROBE_CODES[message:range(1, 1):uint()] .. ", " .. message:range(4, 2):uint() .. " bytes"
    if message:range(6, 1):uint() >= CONNECTION_VERSION and message:range(7, 1):uint() ~= 0 then
        summary = summary .. ", " .. add_notice(tree, message:range(7, 1))
    end
    return summary
end

local function add_refusal(tree, message, length)
    if length < REFUSAL_LENGTH then
        tree:add_proto_expert_info(malformed, "No refusal has " .. length .. " bytes")
        return "Refusal, malformed"
    end
    local summary = "Refusal, " .. add_notice(tree, message:range(7, 1))
    if message:len() >= REFUSAL_LENGTH then
        tree:add(field.refusal_limit, message:range(8, 4))
    end
    return summary
end

local function add_codec_control(tree, message, length)
    local kind, code = message:range(0, 1):uint(), message:range(1, 1):uint()
    if kind == REPORT and code == 0 then
        return add_report(tree, message, length)
    elseif kind == PACKET_TOO_BIG and SOFT_CODES[code] then
        return add_soft_error(tree, message:range(1, 1), message:range(4, 4))
    elseif kind == CONTROL and code == XOR then
        tree:add(field.id, message:range(4, 4))
        if message:len() > 8 then
            tree:add(field.parity, message:range(8, message:len() - 8))
        end
        return string.format("Parity %08x", message:range(4, 4):uint())
    elseif kind == CONTROL and code == CREDIT_REPORT then
        return add_credit_report(tree, message, length)
    elseif kind == CONTROL and code == REQUEST then
        return add_request(tree, message, length)
    elseif kind == CONTROL and GOODBYE_CODES[code] then
        tree:add(field.goodbye, message:range(1, 1))
        return GOODBYE_CODES[code]
    elseif kind == CONTROL and PROBE_CODES[code] then
        return add_probe(tree, message)
    elseif kind == CONTROL and code == REFUSAL then
        return add_refusal(tree, message, length)
    end
    tree:add_proto_expert_info(unknown)
    return "Unknown control message"
end

local function add_row(tree, payload)
    tree:add(field.id, payload:range(0, 4))
    tree:add(field.group_packets, payload:range(4, 1))
    tree:add(field.group_fragments, payload:range(5, 1))
    tree:add(field.row, payload:range(6, 1))
    if payload:len() > 8 then
        tree:add(field.parity, payload:range(8, payload:len() - 8))
    end
    return string.format("Parity %08x, row %d", payload:range(0, 4):uint(), payload:range(6, 1):uint())
end

local ADD_BY_NEXT_HEADER = { [FRAGMENT] = add_codec_fragment, [ICMPV6] = add_codec_control, [PARITY] = add_row }

-- Takes the first word of the IPv6 header, and returns nothing.
local function add_number(tree, word)
    local interval = word:bitfield(4, 6)
    if interval > 0 then
        local micros = math.floor(1000 * 2 ^ ((interval - 1) / 6) + 0.5)
        tree:add(field.number, word:range(1, 3), word:bitfield(12, 20))
        tree:add(field.interval, word:range(0, 2), math.min(MAX_INTERVAL, micros))
        tree:add(field.keep, word:range(1, 1))
    end
    if interval > 0 or word:bitfield(10, 1) == 1 then
        tree:add(field.bound, word:range(1, 1))
    end
end

-- Returns the Payload Length if an IPv6 packet between two addresses in fe80::/64 starts here, and else nil.
local function codec_payload_length(tvb, at)
    if tvb:len() - at < IPV6_HEADER + 8 or tvb(at, 1):bitfield(0, 4) ~= 6 then
        return nil
    end
    for _, address in ipairs({ at + 8, at + 24 }) do
        if tvb(address, 4):uint() ~= 0xFE800000 or tvb(address + 4, 4):uint() ~= 0 then
            return nil
        end
    end
    local length, next_header = tvb(at + 4, 2):uint(), tvb(at + 6, 1):uint()
    local fits = length >= 8 and at + IPV6_HEADER + length <= tvb:reported_len()
    return fits and ADD_BY_NEXT_HEADER[next_header] and length or nil
end

-- A capture that is taken above UDP GSO or GRO shows a whole batch as one datagram, so there may be many packets.
local function dissect_datagram(tvb, pinfo, root)
    local at, packets, first_summary = 0, 0, nil
    local length = codec_payload_length(tvb, at)
    while length do
        local packet = tvb(at, math.min(IPV6_HEADER + length, tvb:len() - at))
        local payload = packet:range(IPV6_HEADER, packet:len() - IPV6_HEADER)
        local tree = root:add(fragrep, packet)
        add_number(tree, packet:range(0, 4))
        tree:add(field.source, packet:range(8, 16))
        tree:add(field.destination, packet:range(24, 16))
        local summary = ADD_BY_NEXT_HEADER[packet:range(6, 1):uint()](tree, payload, length)
        tree:append_text(", " .. summary)

        first_summary = first_summary or summary
        packets = packets + 1
        at = at + IPV6_HEADER + length
        length = codec_payload_length(tvb, at)
    end
    if packets > 0 then
        pinfo.cols.protocol:set("FRAGREP")
        pinfo.cols.info:set(first_summary .. (packets > 1 and " and " .. packets - 1 .. " more" or ""))
    end
    return packets > 0
end

-- A codec with a key hides all but these fields, and so also where the next datagram of a batch starts.
local function dissect_sealed(tvb, pinfo, root)
    local kind = tvb:len() >= MIN_SEALED and tvb:range(1, 3):uint() == 0 and tvb:range(0, 1):uint()
    local summary = SEALED_TYPES[kind]
    if not summary then
        return false
    end

    local tree = root:add(fragrep, tvb:range())
    tree:add(field.sealed_type, tvb:range(0, 1))
    if kind == INITIATION then
        tree:add(field.sealed_key_id, tvb:range(4, 8))
    else
        tree:add(field.sealed_index, tvb:range(4, 4))
        summary = summary .. " for " .. tvb:range(4, 4):bytes():tohex(true)
    end
    if kind == DATA then
        tree:add(field.sealed_counter, tvb:range(8, 4))
        summary = summary .. " #" .. tvb:range(8, 4):uint()
    end
    tree:append_text(", " .. summary)
    pinfo.cols.protocol:set("FRAGREP")
    pinfo.cols.info:set(summary)
    return true
end

fragrep:register_heuristic("udp", function(tvb, pinfo, root)
    return dissect_sealed(tvb, pinfo, root) or dissect_datagram(tvb, pinfo, root)
end)

---------------------------------------------------------------------------------------------------------------------
-- On native IP, after Wireshark's own dissectors have found the headers

local protocols = Field.new("frame.protocols")
local fragment_header = Field.new("ipv6.fraghdr")
local icmpv6 = Field.new("icmpv6")
local icmpv4 = Field.new("icmp")

local function captured(found, least)
    local info = found()
    local range = info and info.range
    return range and range:len() >= least and range or nil
end

-- A Fragment header that follows an ICMP header belongs to the packet that an error quotes.
local function is_own_fragment_header()
    local stack = tostring(protocols())
    return (stack:find("ipv6.fraghdr", 1, true) or 0) < (stack:find(":icmp", 1, true) or math.huge)
end

function fragrep.dissector(_, pinfo, root)
    local function show(range, add, ...)
        local tree = root:add(fragrep, range)
        local summary = add(tree, ...)
        tree:append_text(", " .. summary)
        pinfo.cols.info:append(" [" .. summary .. "]")
    end

    -- Without A the marks are reserved bits.
    local header = captured(fragment_header, FRAGMENT_HEADER)
    if header and header:range(1, 1):bitfield(7, 1) == 1 and is_own_fragment_header() then
        show(header, add_fragment_header, header)
    end

    local message = captured(icmpv6, 8)
    if message then
        local kind, code = message:range(0, 1):uint(), message:range(1, 1)
        if kind == fragrep.prefs.icmpv6_type and code:uint() == 0 then
            show(message, add_report, message, message:len() + pinfo.len - pinfo.caplen)
        elseif kind == PACKET_TOO_BIG and SOFT_CODES[code:uint()] then
            show(message, add_soft_error, code, message:range(4, 4))
        end
    end

    -- In Fragmentation Needed the code is in the first octet of "unused", or else in the second.
    message = captured(icmpv4, 8)
    if message and message:range(0, 2):uint() == 0x0304 then
        local code = message:range(message:range(4, 1):uint() ~= 0 and 4 or 5, 1)
        if SOFT_CODES[code:uint()] then
            show(message, add_soft_error, code, message:range(6, 2))
        end
    end
end

register_postdissector(fragrep)
