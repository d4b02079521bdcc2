// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @notice Where relayers say how to reach them. Anybody can say anything here, but only for their own account.
/// @dev It belongs to no deployment and holds no money. A chain has one, at an address that this code fixes, so a
/// change to the code would leave every announcement behind. A deployment is named by its registry's address.
contract RelayerDirectory {
    struct Entry {
        uint64 place; // in the list of accounts, from 1; 0 without an announcement
        uint64 announcedAt;
        bytes urls;
    }

    uint256 private constant MOST_BYTES = 512;

    mapping(address registry => address[]) private _accounts;
    mapping(address registry => mapping(address account => Entry)) private _entries;

    event Announced(address indexed registry, address indexed account, bytes urls);
    event AnnouncementWithdrawn(address indexed registry, address indexed account);

    /// @notice An announcement has 1 to 512 bytes, not {size}.
    error WrongAnnouncementSize(uint256 size);
    /// @notice {account} has announced nothing for this deployment, so there is nothing to withdraw.
    error NotAnnounced(address account);

    /// @notice Replaces whatever the caller announced before.
    /// @param urls With a space between them.
    function announce(address registry, bytes calldata urls) external {
        require(urls.length != 0 && urls.length <= MOST_BYTES, WrongAnnouncementSize(urls.length));
        Entry storage entry = _entries[registry][msg.sender];
        if (entry.place == 0) {
            _accounts[registry].push(msg.sender);
            entry.place = uint64(_accounts[registry].length);
        }
        entry.announcedAt = uint64(block.number);
        entry.urls = urls;
        emit Announced(registry, msg.sender, urls);
    }

    function withdraw(address registry) external {
        uint64 place = _entries[registry][msg.sender].place;
        require(place != 0, NotAnnounced(msg.sender));
        address[] storage list = _accounts[registry];
        address last = list[list.length - 1];
        list[place - 1] = last;
        _entries[registry][last].place = place;
        list.pop();
        delete _entries[registry][msg.sender];
        emit AnnouncementWithdrawn(registry, msg.sender);
    }

    /// @return count Of all accounts with an announcement.
    /// @return found The first `size` of them and the last `size`, without any twice.
    function ends(address registry, uint256 size) external view returns (uint256 count, address[] memory found) {
        address[] storage list = _accounts[registry];
        count = list.length;
        found = new address[](count < 2 * size ? count : 2 * size);
        for (uint256 i; i < found.length; ++i) {
            found[i] = list[i < size ? i : count - found.length + i];
        }
    }

    function entriesOf(address registry, address[] calldata accounts) external view returns (Entry[] memory found) {
        found = new Entry[](accounts.length);
        for (uint256 i; i < accounts.length; ++i) {
            found[i] = _entries[registry][accounts[i]];
        }
    }
}
